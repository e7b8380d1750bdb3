//! From a provider's claims to a user: who may enter, and with which roles.

use hallpass_core::model::{Email, ProviderTokens};
use hallpass_core::services::checks::ProviderIdentity;
use hallpass_verify::internal::Payload;
use serde_json::{Map, Value};

use super::Provider;

impl Provider {
    /// A claim's own name may hold dots, as Auth0's URLs do, so the whole name is tried first.
    fn groups_claim<'a>(&self, claims: &'a Map<String, Value>) -> Option<&'a Value> {
        let name = &self.config.roles_claim;
        claims.get(name).or_else(|| {
            let mut path = name.split('.');
            let first = claims.get(path.next()?)?;
            path.try_fold(first, |value, key| value.get(key))
        })
    }

    pub(super) fn needs_more_than(&self, claims: &Map<String, Value>) -> bool {
        let uses_groups = !self.config.roles.is_empty() || !self.config.allow_groups.is_empty();
        let asked_for_email = self.config.scopes.iter().any(|scope| scope == "email");
        (asked_for_email && !claims.contains_key("email"))
            || (uses_groups && self.groups_claim(claims).is_none())
    }

    pub(super) fn identity(
        &self,
        payload: Payload,
        claims: &Map<String, Value>,
        tokens: ProviderTokens,
    ) -> Option<ProviderIdentity> {
        let config = &self.config;
        let groups: Vec<&str> = match self.groups_claim(claims) {
            Some(Value::Array(groups)) => groups.iter().filter_map(Value::as_str).collect(),
            other => other.and_then(Value::as_str).into_iter().collect(),
        };
        let email = claims.get("email").and_then(Value::as_str);
        // Cognito sends it as text.
        let email_verified = claims
            .get("email_verified")
            .is_some_and(|verified| *verified == true || *verified == "true");

        let key = |address: &str| Email::parse(address).ok().map(|email| email.key().to_owned());
        let verified = email.filter(|_| email_verified).and_then(key);
        let at = |own: &str, domain: &str| {
            key(&format!("x@{domain}")).is_some_and(|x| own.ends_with(&x[1..]))
        };
        let allowed = config.allow_everyone
            || config.allow_groups.iter().any(|group| groups.contains(&group.as_str()))
            || verified.is_some_and(|own| {
                config.allow_emails.iter().any(|email| key(email).as_ref() == Some(&own))
                    || config.allow_domains.iter().any(|domain| at(&own, domain))
            });

        let has =
            |methods: &[&str]| payload.amr.iter().any(|method| methods.contains(&method.as_str()));
        let mfa = has(&["mfa"]) || (has(&["pwd", "pin"]) && has(&["otp", "hwk", "swk", "sms"]));
        allowed.then(|| ProviderIdentity {
            issuer: payload.iss.unwrap_or_default(),
            subject: payload.sub.unwrap_or_default(),
            session: payload.sid,
            email: email.map(str::to_owned),
            email_verified,
            joins_by_email: config.link_by_email,
            roles: groups.iter().filter_map(|group| config.roles.get(*group)).cloned().collect(),
            mapped_roles: config.roles.values().cloned().collect(),
            amr: ["fed"].into_iter().chain(mfa.then_some("mfa")).map(str::to_owned).collect(),
            auth_time: payload
                .auth_time
                .or(config.assume_fresh_sign_in.then_some(tokens.obtained_at))
                .unwrap_or_default(),
            tokens,
        })
    }
}
