//! The OpenAPI 3.1 document, made from the endpoints themselves.

use http::StatusCode;
use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::endpoint::{Access, Body, Endpoint};
use crate::web::ErrorBody;

const ERRORS: [(u16, &str); 9] = [
    (400, "The request makes no sense."),
    (401, "The credential is no good."),
    (403, "The credential is not enough, or the request may be forged."),
    (404, "There is no such thing."),
    (408, "The body came too slowly."),
    (409, "The request does not fit the present state."),
    (413, "The body is over 64 KiB."),
    (429, "Too many attempts; see `Retry-After`."),
    (503, "Try again; see `Retry-After`. The credential may well be good."),
];

pub(crate) fn document() -> Value {
    let settings = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into());
    // A reply's optional field is always there, as null; a request's may be left out.
    let (mut requests, mut replies) =
        (settings.clone().into_generator(), settings.for_serialize().into_generator());
    let mut paths = json!({});
    for endpoint in super::endpoints() {
        paths[endpoint.path.replace('*', "")][endpoint.method] =
            operation(&endpoint, &mut requests, &mut replies);
    }
    let error = json!({"application/json": {"schema": replies.subschema_for::<ErrorBody>()}});
    let errors = ERRORS.map(|(status, meaning)| {
        let mut reply = json!({"description": meaning, "content": error});
        match status {
            401 => reply["headers"]["WWW-Authenticate"] = header(false),
            429 | 503 => reply["headers"]["Retry-After"] = header(true),
            _ => {}
        }
        (status.to_string(), reply)
    });
    let mut schemas = requests.take_definitions(true);
    schemas.extend(replies.take_definitions(true));
    schemas.sort_keys();
    json!({
        "openapi": "3.1.0",
        "info": {"title": "Hallpass", "version": env!("CARGO_PKG_VERSION"), "license": {"name": "MIT OR Apache-2.0"}},
        "paths": paths,
        "components": {
            "schemas": schemas,
            "responses": Map::from_iter(errors),
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer", "description": "An access token, an API token or `admin_token`."},
                "cookie": {
                    "type": "apiKey", "in": "cookie", "name": "__Host-hallpass_session",
                    "description": "Or the access cookie. An unsafe request also needs `X-CSRF-Token`.",
                },
                "loopback_cookie": {
                    "type": "apiKey", "in": "cookie", "name": "hallpass_session",
                    "description": "The same cookie, on a server with plain HTTP on loopback.",
                },
            },
        },
    })
}

fn header(always: bool) -> Value {
    json!({"required": always, "schema": {"type": "string"}})
}

fn content(body: &Body, generator: &mut SchemaGenerator) -> Value {
    json!({body.media_type: {"schema": (body.schema)(generator)}})
}

fn operation(
    endpoint: &Endpoint,
    requests: &mut SchemaGenerator,
    replies: &mut SchemaGenerator,
) -> Value {
    let mut operation = json!({"summary": endpoint.summary, "parameters": parameters(endpoint, requests), "responses": {}});
    operation["security"] = match endpoint.access {
        Access::Anyone => json!([]),
        Access::Holder => json!([{"token": []}, {"cookie": []}, {"loopback_cookie": []}, {}]),
        Access::Browser => json!([{"cookie": []}, {"loopback_cookie": []}]),
        Access::User => json!([{"token": []}, {"cookie": []}, {"loopback_cookie": []}]),
        Access::Client => json!([{"token": ["openid"]}]),
        Access::Scoped(scope) => json!([{"token": [scope.name()]}]),
    };
    if let Some(body) = &endpoint.body {
        operation["requestBody"] =
            json!({"required": body.required, "content": content(body, requests)});
    }
    for (status, body) in &endpoint.replies {
        let reply = &mut operation["responses"][status.to_string()];
        *reply = json!({"description": StatusCode::from_u16(*status).ok().and_then(|status| status.canonical_reason())});
        if let Some(body) = body {
            reply["content"] = content(body, replies);
        }
    }
    for (status, name) in &endpoint.reply_headers {
        operation["responses"][status.to_string()]["headers"][name] = header(true);
    }
    let takes_input = endpoint.method != "get" || endpoint.access != Access::Anyone;
    for (status, _) in ERRORS.into_iter().filter(|(status, _)| takes_input || *status == 503) {
        operation["responses"][status.to_string()] =
            json!({"$ref": format!("#/components/responses/{status}")});
    }
    operation
}

fn parameters(endpoint: &Endpoint, requests: &mut SchemaGenerator) -> Vec<Value> {
    let text = json!({"type": "string"});
    let in_path =
        endpoint.path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
    let mut all: Vec<_> = in_path
        .map(|name| json!({"name": name.trim_start_matches('*'), "in": "path", "required": true, "schema": text}))
        .collect();
    let query = endpoint.query.map(|describe| describe(requests).to_value()).unwrap_or_default();
    for (name, schema) in query["properties"].as_object().into_iter().flatten() {
        let mut schema = schema.clone();
        // A query has no way to say null.
        if let Some(one) = schema["type"].get(0).or(schema["anyOf"].get(0)).cloned() {
            schema = json!({"description": schema["description"], "allOf": [if one.is_string() { json!({"type": one}) } else { one }]});
        }
        all.push(json!({"name": name, "in": "query", "schema": schema}));
    }
    all.extend(endpoint.headers.iter().map(|(name, meaning)| json!({"name": name, "in": "header", "description": meaning, "schema": text})));
    all
}
