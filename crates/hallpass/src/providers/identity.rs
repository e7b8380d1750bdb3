//! From a provider's claims to a user: who may enter, and with which roles.

use hallpass_core::model::{Email, UpstreamTokens};
use hallpass_core::services::checks::ProviderLogin;
use hallpass_verify::internal::Payload;
use serde_json::{Map, Value};

use super::Provider;

impl Provider {
    /// A claim's own name may hold dots, as Auth0's URLs do, so the whole name is tried first.
    fn groups_claim<'a>(&self, claims: &'a Map<String, Value>) -> Option<&'a Value> {
        let name = &self.keys.roles_claim;
        claims.get(name).or_else(|| {
            let mut path = name.split('.');
            let first = claims.get(path.next()?)?;
            path.try_fold(first, |value, key| value.get(key))
        })
    }

    pub(super) fn needs_more_than(&self, claims: &Map<String, Value>) -> bool {
        let uses_groups = !self.keys.roles.is_empty() || !self.keys.allow_groups.is_empty();
        let asked_for_email = self.keys.scopes.iter().any(|scope| scope == "email");
        (asked_for_email && !claims.contains_key("email"))
            || (uses_groups && self.groups_claim(claims).is_none())
    }

    pub(super) fn identity(
        &self,
        payload: Payload,
        claims: &Map<String, Value>,
        tokens: UpstreamTokens,
    ) -> Option<ProviderLogin> {
        let keys = &self.keys;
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
        let allowed = keys.allow_everyone
            || keys.allow_groups.iter().any(|group| groups.contains(&group.as_str()))
            || verified.is_some_and(|own| {
                keys.allow_emails.iter().any(|email| key(email).as_ref() == Some(&own))
                    || keys.allow_domains.iter().any(|domain| at(&own, domain))
            });

        let has =
            |methods: &[&str]| payload.amr.iter().any(|method| methods.contains(&method.as_str()));
        let mfa = has(&["mfa"]) || (has(&["pwd", "pin"]) && has(&["otp", "hwk", "swk", "sms"]));
        allowed.then(|| ProviderLogin {
            issuer: payload.iss.unwrap_or_default(),
            subject: payload.sub.unwrap_or_default(),
            session: payload.sid,
            email: email.map(str::to_owned),
            email_verified,
            joins_by_email: keys.link_by_email,
            roles: groups.iter().filter_map(|group| keys.roles.get(*group)).cloned().collect(),
            mapped_roles: keys.roles.values().cloned().collect(),
            amr: ["fed"].into_iter().chain(mfa.then_some("mfa")).map(str::to_owned).collect(),
            auth_time: payload
                .auth_time
                .or(keys.assume_fresh_sign_in.then_some(tokens.obtained_at))
                .unwrap_or_default(),
            tokens,
        })
    }
}
