//! A company's network: its proxy and its certificate authority, for the API and for git alike.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use http::Uri;
use hyper_rustls::ConfigBuilderExt;
use hyper_util::client::proxy::matcher::Matcher;
use rustls::ClientConfig;
use snodo_engine::{Result, env};

use crate::error::GitHubError;

/// The proxies that the environment names. One that cannot be used for `origin` is an error, since
/// the request would otherwise leave the network by another way than was asked for.
pub(super) fn proxies(origin: &Uri) -> Result<Matcher> {
    let value = |name| env::proxy_variable(name).unwrap_or_default();
    let all = || (Matcher::builder().http(value(env::HTTP_PROXY))).https(value(env::HTTPS_PROXY));
    let name = match origin.scheme_str() {
        Some("http") => env::HTTP_PROXY,
        _ => env::HTTPS_PROXY,
    };
    let exceptions = value(env::NO_PROXY);
    // The matcher takes `*` for every name, where git also takes it for every address.
    if exceptions.trim() == "*" {
        return Ok(Matcher::builder().build());
    }
    let any = Matcher::builder().all("proxy").no(&exceptions).build();
    let is_wanted = !value(name).is_empty() && any.intercept(origin).is_some();
    let proxy = all().build().intercept(origin);
    // An unescaped `@`, `/`, `?` or `#` would leave a part of a password in the address.
    let is_usable = proxy.is_some_and(|proxy| {
        let address = proxy.uri();
        matches!(address.scheme_str(), Some("http" | "https"))
            && value(name).matches('@').count() == usize::from(proxy.basic_auth().is_some())
    });
    if is_wanted && !is_usable {
        return Err(GitHubError::BadProxy { name }.into());
    }
    Ok(all().no(&exceptions).build())
}

/// Trusts the system's authorities, or those of `SSL_CERT_FILE` in their place.
pub(super) fn tls() -> Result<ClientConfig> {
    let failed = |error: &dyn std::error::Error| GitHubError::CannotConnect {
        error: error.to_string(),
    };
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| failed(&error))?;
    let trusting = builder.with_native_roots().map_err(|error| {
        authorities().map_or_else(
            || failed(&error),
            |path| GitHubError::NoAuthorities { path },
        )
    })?;
    Ok(trusting.with_no_client_auth())
}

/// Absolute, since git runs in another directory.
fn authorities() -> Option<PathBuf> {
    std::path::absolute(env::os_variable(env::CA_FILE)?).ok()
}

/// The variables that send git the same way. By itself it reads neither `SSL_CERT_FILE` nor an
/// upper-case `HTTP_PROXY`. What is set for git alone stays.
pub(super) fn for_git() -> Vec<(&'static str, OsString)> {
    let file = authorities().map(OsString::from);
    let proxy = env::variable(env::HTTP_PROXY).map(OsString::from);
    let wanted = [
        ("GIT_SSL_CAINFO", file.clone()),
        ("GIT_PROXY_SSL_CAINFO", file),
        ("http_proxy", proxy),
    ];
    let unset = (wanted.into_iter()).filter(|(name, _)| env::os_variable(name).is_none());
    unset
        .filter_map(|(name, value)| Some((name, value?)))
        .collect()
}
