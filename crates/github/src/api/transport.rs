//! The connections under the API's client: direct, or through a proxy.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use http::{HeaderValue, Request, Uri, header};
use hyper::rt::{Read, ReadBufCursor, Write};
use hyper_rustls::{HttpsConnector, MaybeHttpsStream};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::proxy::Tunnel;
use hyper_util::client::legacy::connect::{Connected, Connection, HttpConnector};
use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use hyper_util::rt::{TokioExecutor, TokioIo};
use octocrab::service::middleware::base_uri::BaseUriLayer;
use octocrab::{AuthState, OctoBody, Octocrab, OctocrabBuilder};
use snodo_engine::Result;
use tokio::net::TcpStream;
use tower::{BoxError, Service, ServiceExt};
use tower_http::follow_redirect::FollowRedirect;

use super::network;
use crate::error::GitHubError;

/// 2026-03-10 drops `merge_commit_sha`, by which a landing is traced to its pull request.
const API_VERSION: &str = "2022-11-28";

const USER_AGENT: &str = concat!("snodo-git/", env!("CARGO_PKG_VERSION"));

/// It never retries: a POST could be carried out twice, so whoever calls retries the whole job.
pub(super) fn open(origin: &str, auth: AuthState) -> Result<Octocrab> {
    let origin: Uri = origin.parse().map_err(|_| GitHubError::BadUrl {
        cause: "cannot be read".into(),
    })?;
    let (proxies, tls) = (
        Arc::new(network::proxies(&origin)?),
        Arc::new(network::tls()?),
    );
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    let route = Route {
        proxies: proxies.clone(),
        to_proxy: HttpsConnector::from((tcp.clone(), tls.clone())),
        tcp,
    };
    let client = Client::builder(TokioExecutor::new()).build(HttpsConnector::from((route, tls)));
    let client = client.map_request(move |request| with_headers(request, &proxies));
    let builder = OctocrabBuilder::new_empty().with_service(FollowRedirect::new(client));
    let Ok(crab) = (builder.with_layer(&BaseUriLayer::new(origin)))
        .with_auth(auth)
        .build();
    Ok(crab)
}

fn with_headers(mut request: Request<OctoBody>, proxies: &Matcher) -> Request<OctoBody> {
    // Inside a tunnel, this header would give the proxy's password to GitHub.
    let proxy = (proxies.intercept(request.uri())).filter(|_| !is_tunnelled(request.uri()));
    let headers = request.headers_mut();
    headers.insert(header::USER_AGENT, HeaderValue::from_static(USER_AGENT));
    headers.insert(
        "x-github-api-version",
        HeaderValue::from_static(API_VERSION),
    );
    if let Some(credentials) = proxy.as_ref().and_then(Intercept::basic_auth) {
        headers.insert(header::PROXY_AUTHORIZATION, credentials.clone());
    }
    request
}

fn is_tunnelled(destination: &Uri) -> bool {
    destination.scheme_str() == Some("https")
}

/// Reaches a destination, short of the TLS that is spoken with it.
#[derive(Clone)]
struct Route {
    proxies: Arc<Matcher>,
    tcp: HttpConnector,
    to_proxy: HttpsConnector<HttpConnector>,
}

/// It has no source, since only the last of a chain of errors is shown.
#[derive(Debug, thiserror::Error)]
#[error("the proxy at {address} failed ({cause})")]
struct ProxyFailed {
    address: String,
    cause: String,
}

impl Route {
    async fn connect(self, destination: Uri) -> Result<Stream, BoxError> {
        let Some(proxy) = self.proxies.intercept(&destination) else {
            return Ok(Stream {
                inner: MaybeHttpsStream::Http(self.tcp.oneshot(destination).await?),
                is_relayed: false,
            });
        };
        let (address, is_relayed) = (proxy.uri().clone(), !is_tunnelled(&destination));
        let connected = if is_relayed {
            self.to_proxy.oneshot(address).await
        } else {
            let mut tunnel = Tunnel::new(address, self.to_proxy);
            if let Some(credentials) = proxy.basic_auth() {
                tunnel = tunnel.with_auth(credentials.clone());
            }
            tunnel.oneshot(destination).await.map_err(BoxError::from)
        };
        let inner = connected.map_err(|error| ProxyFailed {
            address: proxy.uri().to_string(),
            cause: root_cause(&*error),
        })?;
        Ok(Stream { inner, is_relayed })
    }
}

/// octocrab's own wording carries a backtrace.
pub(super) fn root_cause(error: &dyn std::error::Error) -> String {
    match error.source() {
        Some(source) => root_cause(source),
        None => error.to_string().lines().next().unwrap_or_default().into(),
    }
}

impl Service<Uri> for Route {
    type Response = Stream;
    type Error = BoxError;
    type Future = Pin<Box<dyn Future<Output = Result<Stream, BoxError>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, destination: Uri) -> Self::Future {
        Box::pin(self.clone().connect(destination))
    }
}

struct Stream {
    inner: MaybeHttpsStream<TokioIo<TcpStream>>,
    /// A proxy reads the requests, which then have to name their whole URL.
    is_relayed: bool,
}

impl Connection for Stream {
    fn connected(&self) -> Connected {
        self.inner.connected().proxy(self.is_relayed)
    }
}

impl Read for Stream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_read(context, buffer)
    }
}

impl Write for Stream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.inner).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_shutdown(context)
    }
}
