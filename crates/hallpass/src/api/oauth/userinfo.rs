//! The userinfo endpoint of OpenID Connect.

use hallpass_core::model::USERINFO;
use hallpass_verify::Refusal;
use hallpass_verify::internal::{Presented, Scheme};
use serde_json::{Map, Value};

use crate::api::endpoint::{Access, Endpoint};
use crate::api::{Answer, ok};
use crate::web::{ApiError, Call};

pub(super) fn endpoints() -> Vec<Endpoint> {
    let all = [
        Endpoint::get(USERINFO, userinfo, "What a client may know of its user"),
        Endpoint::post(
            USERINFO,
            userinfo,
            "The same; the token may also come as the form field access_token",
        ),
    ];
    all.map(|endpoint| endpoint.by(Access::Client).for_clients().gives::<Map<String, Value>>(200))
        .into()
}

async fn userinfo(call: Call) -> Answer {
    let (context, form) = (call.context(), call.oauth_form());
    let presented = match (Presented::from_headers(&call.head.headers)?, form.get("access_token")?)
    {
        (Some(presented), Some(token)) if presented.token != token => {
            return Err(ApiError::bad_request("the request has two different access tokens"));
        }
        (Some(presented), _) => presented,
        (None, Some(token)) => Presented { scheme: Scheme::Bearer, token },
        (None, None) => return Err(Refusal::Missing.into()),
    };
    let proof = if presented.scheme == Scheme::Dpop { context.proof()? } else { None };
    ok(context.authority.userinfo.claims(presented, proof.as_ref(), context.client()).await?)
}
