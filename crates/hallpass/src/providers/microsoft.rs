//! What Microsoft Entra ID does in its own way: tenants, and groups that do not fit a token.

use hallpass_core::model::Secret;
use hallpass_core::store::ExternalError;
use serde::Deserialize;
use serde_json::{Map, Value};
use url::Url;

use super::fetch::{fetch_json, invalid};
use crate::config::{ProviderConfig, ProviderKind};

const TEMPLATE: &str = "{tenantid}";
const PERSONAL_ACCOUNTS: &str = "9188040d-6c67-4c5b-b112-36a304b66dad";
const MOST_PAGES: usize = 50;

pub(super) fn is_guid(text: &str) -> bool {
    text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
        && text.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
}

/// A tenant's guests can sign in only at its own endpoint.
pub(super) fn issuer_for(tenants: &[String]) -> String {
    let tenant = match tenants {
        [only] => only,
        _ if tenants.is_empty() || tenants.iter().any(|tenant| tenant == PERSONAL_ACCOUNTS) => {
            "common"
        }
        _ => "organizations",
    };
    format!("https://login.microsoftonline.com/{tenant}/v2.0")
}

pub(super) fn is_template(issuer: &str) -> bool {
    issuer.contains(TEMPLATE)
}

/// Whether strangers can have accounts there, as far as the configuration alone tells.
pub(super) fn is_open_to_any_tenant(config: &ProviderConfig) -> bool {
    let is_shared = config
        .issuer
        .split('/')
        .any(|segment| matches!(segment, "common" | "organizations" | "consumers"));
    (is_shared && config.allow_tenants.is_empty())
        || config.allow_tenants.iter().any(|tenant| tenant == PERSONAL_ACCOUNTS)
}

/// Discovery answers `common` with a template, and a tenant's domain with its id.
pub(super) fn is_issuer_of(config: &ProviderConfig, found: &str) -> bool {
    let segments =
        |url: &'_ str| url.trim_end_matches('/').split('/').map(str::to_owned).collect::<Vec<_>>();
    let (asked, found) = (segments(&config.issuer), segments(found));
    let differing: Vec<_> =
        asked.iter().zip(&found).enumerate().filter(|(_, (asked, found))| asked != found).collect();
    let [(3.., (asked_for, tenant))] = differing[..] else { return false };
    let stands_for_id =
        config.kind == ProviderKind::Microsoft && !is_guid(asked_for) && is_guid(tenant);
    asked.len() == found.len() && (tenant == TEMPLATE || stands_for_id)
}

/// The issuer that `template` is for the tenant of a token. One that is no template stays as it is.
pub(super) fn issuer_with(template: &str, claims: &Map<String, Value>) -> Option<String> {
    match is_template(template) {
        true => Some(
            template
                .replace(TEMPLATE, claims.get("tid")?.as_str().filter(|tenant| is_guid(tenant))?),
        ),
        false => Some(template.to_owned()),
    }
}

/// Whether `issuer` is what `template` is for some tenant.
pub(super) fn fits(template: &str, issuer: &str) -> bool {
    let tenant = template
        .split_once(TEMPLATE)
        .and_then(|(start, end)| issuer.strip_prefix(start)?.strip_suffix(end));
    tenant.is_some_and(is_guid)
}

/// Whether the token says that the claim `name` was too long to be in it.
pub(super) fn has_overage(claims: &Map<String, Value>, name: &str) -> bool {
    claims.get("_claim_names").is_some_and(|names| !names[name].is_null())
        || (name == "groups" && claims.contains_key("hasgroups"))
}

#[derive(Deserialize)]
struct Page {
    value: Vec<Value>,
    #[serde(rename = "@odata.nextLink")]
    next: Option<String>,
}

/// The ids of all of the user's groups. The token's own pointer leads to an API that has been
/// retired, so Graph is asked, at the host that serves userinfo.
pub(super) async fn groups(
    http: &reqwest::Client,
    userinfo: Option<&String>,
    token: &Secret,
) -> Result<Vec<String>, ExternalError> {
    let failed = |cause: &dyn std::fmt::Display| {
        ExternalError::Failed(format!(
            "the user has too many groups for a token, and Microsoft Graph did not list them; it needs the scope User.Read: {cause}"
        ))
    };
    let graph = userinfo
        .and_then(|url| Url::parse(url).ok())
        .ok_or_else(|| failed(&"its address is unknown"))?;
    let (mut groups, mut next) =
        (Vec::new(), graph.join("/v1.0/me/transitiveMemberOf?$select=id&$top=999").ok());
    for _ in 0..MOST_PAGES {
        let Some(url) = next else { return Ok(groups) };
        if url.origin() != graph.origin() {
            return Err(invalid("list of groups", "it leads on to another host"));
        }
        let page: Page = fetch_json(http.get(url).bearer_auth(token.expose()))
            .await
            .map_err(|error| failed(&error))?;
        let is_group = |item: &&Value| {
            item.get("@odata.type").is_none_or(|kind| kind == "#microsoft.graph.group")
        };
        groups.extend(
            page.value
                .iter()
                .filter(is_group)
                .filter_map(|item| item["id"].as_str().map(str::to_owned)),
        );
        next = page.next.map(|url| Url::parse(&url)).transpose().map_err(|error| failed(&error))?;
    }
    Err(failed(&"the list does not end"))
}
