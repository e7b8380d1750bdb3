//! Who may enter, and with which roles.

use hallpass_core::model::{Email, ProviderRefusal, ProviderUser};

use super::microsoft;
use super::person::Person;
use crate::config::{ProviderConfig, ProviderKind};

/// Whether `allow_emails`, or with `by_domain` also `allow_domains`, names the address.
pub(super) fn names_address(config: &ProviderConfig, address: &str, by_domain: bool) -> bool {
    let key = |address: &str| Email::parse(address).ok().map(|email| email.key().to_owned());
    let Some(own) = key(address) else { return false };
    let is_at =
        |domain: &String| key(&format!("x@{domain}")).is_some_and(|x| own.ends_with(&x[1..]));
    config.allow_emails.iter().any(|email| key(email).as_ref() == Some(&own))
        || (by_domain && config.allow_domains.iter().any(is_at))
}

pub(super) fn judge(
    config: &ProviderConfig,
    person: &Person,
) -> Result<ProviderUser, ProviderRefusal> {
    let is_in = |group: &String| {
        let any_case = config.kind == ProviderKind::Github || microsoft::is_guid(group);
        person
            .groups
            .iter()
            .any(|own| own == group || (any_case && own.eq_ignore_ascii_case(group)))
    };
    let user = ProviderUser {
        provider: config.name.clone(),
        issuer: person.issuer.clone(),
        subject: person.subject.clone(),
        email: person.email.clone(),
        email_verified: person.email_verified,
        name: person.name.clone(),
        roles: config
            .roles
            .iter()
            .filter(|(group, _)| is_in(group))
            .map(|(_, role)| role.clone())
            .collect(),
        mapped_roles: config.roles.values().cloned().collect(),
    };
    let email = person.email.as_deref().unwrap_or_default();
    let is_named = |by_domain| names_address(config, email, by_domain);
    let (reason, why) = match &person.tenant {
        tenant if !config.allow_tenants.is_empty() && !tenant.as_ref().is_some_and(|own| config.allow_tenants.contains(own)) => {
            let tenant = tenant.as_deref().filter(|own| microsoft::is_guid(own)).unwrap_or("of this user");
            ("tenant_not_allowed", format!("the tenant {tenant} is not in `allow_tenants`"))
        }
        _ if !config.has_rule() || config.allow_everyone || config.allow_groups.iter().any(is_in) => return Ok(user),
        _ if person.email_verified && is_named(person.is_address_managed) => return Ok(user),
        _ if person.email_verified && is_named(true) => {
            ("not_allowed", "this is a personal Google account, which the address's domain does not manage (it has no hd claim)".into())
        }
        Some(_) if is_named(true) => (
            "email_unverified",
            "Entra has not vouched for the address; add the optional claim xms_edov to the app's ID token".into(),
        ),
        None if is_named(true) => (
            "email_unverified",
            "the provider has not verified the address; if its users cannot choose their own, set `assume_email_verified`".into(),
        ),
        _ => {
            let address = if person.email.is_some() { "an address" } else { "no address" };
            ("not_allowed", format!("no `allow_*` key names this user; the provider sent {address} and {} groups", person.groups.len()))
        }
    };
    Err(ProviderRefusal { reason, why, user: Some(user.into()) })
}
