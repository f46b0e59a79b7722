//! Who may use the dashboard.

use std::sync::Arc;

use axum::extract::{Query, Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use config::Address;
use serde::Deserialize;
use subtle::ConstantTimeEq;

use super::{FILES, Web};

/// The page loads nothing from elsewhere, cannot be framed, and never leaks its address.
const HEADERS: [(header::HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    ),
    (header::REFERRER_POLICY, "same-origin"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::CACHE_CONTROL, "no-store"),
];

#[derive(Deserialize)]
struct Token {
    token: String,
}

pub(super) async fn check(State(web): State<Arc<Web>>, request: Request, next: Next) -> Response {
    let mut response = match refusal(&web, &request) {
        Some(refusal) => refusal.into_response(),
        None => next.run(request).await,
    };
    response
        .headers_mut()
        .extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn refusal(web: &Web, request: &Request) -> Option<(StatusCode, &'static str)> {
    let header = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
    let path = request.uri().path();
    let host = header(header::HOST).unwrap_or_default();
    let is_metrics = path == "/metrics";
    // A foreign name that resolves to this machine would otherwise count as the page's own origin.
    let is_own_host =
        host.parse::<Address>().is_ok_and(|host| host.is_loopback() || host.host == web.own_host);
    let is_own_origin =
        header(header::ORIGIN).is_none_or(|origin| origin.strip_prefix("http://") == Some(host));
    if !is_own_origin || !(is_own_host || is_metrics) {
        return Some((StatusCode::FORBIDDEN, "requests from other origins are refused\n"));
    }
    let in_query = Query::<Token>::try_from_uri(request.uri()).ok();
    let in_header = header(header::AUTHORIZATION).and_then(bearer_token);
    let given = in_header.or(in_query.as_ref().map(|query| query.token.as_str()));
    let wanted = if is_metrics { &web.tokens.metrics } else { &web.tokens.dashboard };
    let has_token = given.is_some_and(|given| given.as_bytes().ct_eq(wanted.as_bytes()).into());
    // The scripts and the style are the same in every lab.
    let is_allowed = has_token || FILES.iter().any(|file| file.0 == path);
    (!is_allowed).then_some((
        StatusCode::UNAUTHORIZED,
        "use the address that `qkdlab status` prints, with its token\n",
    ))
}

/// HTTP takes a scheme's name in any letter case, with any number of spaces after it.
fn bearer_token(authorization: &str) -> Option<&str> {
    let (scheme, token) = authorization.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}
