//! Finding out who a user is: from the ID token, and from wherever the provider keeps the rest.

use hallpass_core::model::{ProviderTokens, Secret};
use hallpass_core::store::ExternalError;
use serde_json::{Map, Value};

use super::fetch::{fetch, fetch_json, invalid};
use super::id_token::Signed;
use super::{Provider, github, microsoft};
use crate::config::{ProviderConfig, ProviderKind};

type Claims = Map<String, Value>;

/// What a provider says of a user, before the rule is applied.
pub(super) struct Person {
    pub(super) issuer: String,
    pub(super) subject: String,
    pub(super) email: Option<String>,
    pub(super) email_verified: bool,
    /// False for a personal Google account with an address elsewhere, which may have changed hands.
    pub(super) is_address_managed: bool,
    pub(super) name: Option<String>,
    pub(super) groups: Vec<String>,
    pub(super) has_groups_in_userinfo: bool,
    pub(super) tenant: Option<String>,
}

impl Person {
    pub(super) fn new(issuer: String, subject: String) -> Self {
        Self {
            issuer,
            subject,
            email: None,
            email_verified: false,
            is_address_managed: true,
            name: None,
            groups: Vec::new(),
            has_groups_in_userinfo: false,
            tenant: None,
        }
    }

    /// Takes the address, the name and the groups from `claims`.
    fn with(self, config: &ProviderConfig, claims: &Claims) -> Self {
        let field = |name| at(claims, config.fields.get(name).map_or(name, String::as_str));
        let text = |value: Option<&Value>| {
            value?.as_str().filter(|text| !text.is_empty()).map(str::to_owned)
        };
        // The usual flag is about the usual field.
        let has_flag = config.fields.contains_key("email_verified")
            || !config.fields.contains_key("email")
            || config.kind == ProviderKind::Oauth2;
        let parts = [text(claims.get("given_name")), text(claims.get("family_name"))];
        let groups = match at(claims, &config.roles_claim) {
            Some(Value::Array(groups)) => groups.iter().filter_map(word).collect(),
            other => other.and_then(word).into_iter().collect(),
        };
        Self {
            email: text(field("email")),
            email_verified: config.assume_email_verified
                || (has_flag && is_true(field("email_verified"))),
            name: text(field("name")).or_else(|| {
                parts.into_iter().flatten().reduce(|given, family| format!("{given} {family}"))
            }),
            groups,
            ..self
        }
    }
}

/// A claim's own name may hold dots, as Auth0's URLs do, so the whole name is tried first.
fn at<'a>(claims: &'a Claims, name: &str) -> Option<&'a Value> {
    let nested = || {
        let mut path = name.split('.');
        let first = claims.get(path.next()?)?;
        path.try_fold(first, |value, key| {
            value.get(key).or_else(|| value.get(key.parse::<usize>().ok()?))
        })
    };
    claims.get(name).or_else(nested).filter(|value| !value.is_null())
}

fn word(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()).filter(|text| !text.is_empty()),
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    }
}

/// Cognito, Apple and Entra send it as text.
fn is_true(value: Option<&Value>) -> bool {
    value.is_some_and(|value| *value == true || *value == "true" || *value == "1" || *value == 1)
}

/// None at a renewal whose reply says too little to judge the user by.
pub(super) async fn find(
    provider: &Provider,
    tokens: &ProviderTokens,
    id_token: Option<&Signed>,
) -> Result<Option<Person>, ExternalError> {
    let (config, known) = (&provider.config, provider.discovered(false).await?);
    let (endpoints, token) = (&known.endpoints, &tokens.access_token);
    match config.kind {
        ProviderKind::Github => {
            return github::person(provider, &endpoints.issuer, token).await.map(Some);
        }
        ProviderKind::Oauth2 => return described(provider, token).await.map(Some),
        _ => {}
    }
    let user =
        id_token.and_then(|signed| signed.payload.iss.clone().zip(signed.payload.sub.clone()));
    let Some((issuer, subject)) = user.or(tokens.notes.user.clone()) else { return Ok(None) };
    let is_shared = microsoft::is_template(&endpoints.issuer);
    let mut claims = id_token.map(|signed| signed.claims.clone()).unwrap_or_default();
    let is_entra =
        is_shared || config.kind == ProviderKind::Microsoft || claims.contains_key("xms_edov");
    let is_in_id_token_alone =
        is_entra || config.kind == ProviderKind::Google || !config.allow_tenants.is_empty();
    if id_token.is_none() && (is_in_id_token_alone || endpoints.userinfo_endpoint.is_none()) {
        return Ok(None);
    }

    // Many providers leave the address, its verification or the groups out of the ID token.
    let lacks_groups = config.uses_groups() && at(&claims, &config.roles_claim).is_none();
    let email_field = config.fields.get("email").map_or("email", String::as_str);
    let lacks_email =
        config.scopes_to_ask().contains(&"email") && at(&claims, email_field).is_none();
    let lacks_flag = claims.contains_key("email")
        && !claims.contains_key("email_verified")
        && !config.assume_email_verified;
    let mut has_groups_in_userinfo = false;
    if let Some(url) = endpoints
        .userinfo_endpoint
        .as_ref()
        .filter(|_| !is_entra && (lacks_groups || lacks_email || lacks_flag))
    {
        match fetch_json::<Claims>(provider.http.get(url).bearer_auth(token.expose())).await {
            Ok(more) if more.get("sub").and_then(word).as_ref() != Some(&subject) => {
                return Err(invalid("userinfo", "it is about another user"));
            }
            Ok(more) => {
                has_groups_in_userinfo = lacks_groups
                    && (tokens.notes.has_groups_in_userinfo
                        || at(&more, &config.roles_claim).is_some());
                claims = merged(claims, more);
            }
            Err(_) if !lacks_groups && !lacks_email && !config.uses_addresses() => {}
            Err(error) => return Err(ExternalError::Failed(error.to_string())),
        }
    }

    // If the groups are in ID tokens alone, their absence here says nothing.
    if id_token.is_none() && config.uses_groups() && !has_groups_in_userinfo {
        return Ok(None);
    }

    let mut person =
        Person { has_groups_in_userinfo, ..Person::new(issuer, subject) }.with(config, &claims);
    person.tenant = claims.get("tid").and_then(Value::as_str).map(str::to_ascii_lowercase);
    if config.uses_groups()
        && at(&claims, &config.roles_claim).is_none()
        && microsoft::has_overage(&claims, &config.roles_claim)
    {
        person.groups =
            microsoft::groups(&provider.http, endpoints.userinfo_endpoint.as_ref(), token).await?;
    }
    let is_strangers = is_shared && config.allow_tenants.is_empty();
    if is_entra {
        // A tenant's administrator can give a user any address. This says that the tenant owns its domain.
        let owns_domain = is_true(claims.get("xms_edov")) && email_field == "email";
        person.email_verified = owns_domain
            || (person.email_verified
                && !is_strangers
                && (!is_shared || config.assume_email_verified));
    }
    if is_strangers {
        // Any tenant can name a group or a role as it likes, but it cannot choose a group's id.
        person.groups.retain(|group| config.roles_claim == "groups" && microsoft::is_guid(group));
    }
    if config.kind == ProviderKind::Google {
        let is_gmail = |email: &String| email.to_lowercase().ends_with("@gmail.com");
        person.is_address_managed =
            claims.contains_key("hd") || person.email.as_ref().is_some_and(is_gmail);
    }
    if let (None, Some(earlier)) = (&person.email, &tokens.notes.verified_email) {
        (person.email, person.email_verified, person.is_address_managed) =
            (Some(earlier.clone()), true, true);
    }
    Ok(Some(person))
}

/// The ID token's claims win, and an address and its verification come from one source.
fn merged(mut claims: Claims, mut more: Claims) -> Claims {
    if !claims.contains_key("email") {
        claims.remove("email_verified");
    } else if more.get("email") != claims.get("email") {
        more.remove("email_verified");
    }
    more.append(&mut claims);
    more
}

/// A plain OAuth 2 provider's user.
async fn described(provider: &Provider, token: &Secret) -> Result<Person, ExternalError> {
    let config = &provider.config;
    let url = config.userinfo_endpoint.as_deref().unwrap_or_default();
    let reply = fetch(provider.http.get(url).bearer_auth(token.expose())).await?;
    if reply.status == http::StatusCode::UNAUTHORIZED {
        return Err(ExternalError::Refused(
            "its userinfo endpoint no longer takes the user's token".into(),
        ));
    }
    let claims: Claims = reply.json()?;
    let subject = match config.fields.get("subject") {
        Some(field) => at(&claims, field),
        None => at(&claims, "sub").or(at(&claims, "id")),
    };
    let subject = subject.and_then(word).ok_or_else(|| {
        invalid("userinfo", "it has no id for the user; name the field in `fields.subject`")
    })?;
    Ok(Person::new(config.issuer.clone(), subject).with(config, &claims))
}
