//! A company's network on loopback: a site behind a private CA, and a proxy that wants a password.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tempfile::TempDir;
use tokio::io::{
    AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader, copy_bidirectional,
};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio_rustls::TlsAcceptor;

/// As it stands in a URL.
pub const PROXY_PASSWORD: &str = "open%40sesame";

type Log = Arc<Mutex<Vec<String>>>;

pub struct Network {
    /// The site, over TLS.
    pub secure_url: String,
    /// The certificate of the CA that vouches for it.
    pub authority: PathBuf,
    proxy_address: String,
    log: Log,
    _runtime: Runtime,
    _storage: TempDir,
}

impl Network {
    /// `site` is a plain `http://` URL on loopback. The proxy reaches that site and nothing else.
    pub fn around(site: &str) -> Self {
        let plain = site.strip_prefix("http://").unwrap().to_owned();
        let storage = TempDir::new().unwrap();
        let acceptor = certify(storage.path());
        let mut builder = Builder::new_multi_thread();
        let runtime = builder.worker_threads(1).enable_all().build().unwrap();
        let bind = || runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let (front, proxy, log) = (bind(), bind(), Log::default());
        let [secure, proxy_address] =
            [&front, &proxy].map(|it| it.local_addr().unwrap().to_string());
        let (behind, reachable, shared) = (plain.clone(), [plain, secure.clone()], log.clone());
        runtime.spawn(async move {
            while let Ok((client, _)) = front.accept().await {
                let (accepting, site) = (acceptor.accept(client), behind.clone());
                tokio::spawn(async move { relay(accepting.await?, &site, "").await });
            }
        });
        runtime.spawn(async move {
            while let Ok((client, _)) = proxy.accept().await {
                tokio::spawn(serve_proxy(client, reachable.clone(), shared.clone()));
            }
        });
        Self {
            secure_url: format!("https://{secure}"),
            authority: storage.path().join("ca.pem"),
            proxy_address,
            log,
            _runtime: runtime,
            _storage: storage,
        }
    }

    pub fn proxy_url(&self, password: &str) -> String {
        format!("http://me:{password}@{}", self.proxy_address)
    }

    /// The head of the first request on each connection that the proxy has let through since the
    /// last call.
    pub fn take_proxied(&self) -> Vec<String> {
        std::mem::take(&mut self.log.lock().unwrap())
    }
}

/// Makes a CA in `directory`, and has it sign a certificate for 127.0.0.1.
fn certify(directory: &Path) -> TlsAcceptor {
    let openssl = |arguments: &str| {
        let mut command = Command::new("openssl");
        command.args(arguments.split(' ')).current_dir(directory);
        let ran = command.output().expect("openssl is installed");
        assert!(
            ran.status.success(),
            "{}",
            String::from_utf8_lossy(&ran.stderr)
        );
    };
    let settings = "[req]\ndistinguished_name=name\n[name]\n\
                    [ca]\nbasicConstraints=critical,CA:TRUE\nkeyUsage=keyCertSign\n\
                    [site]\nsubjectAltName=IP:127.0.0.1\nextendedKeyUsage=serverAuth\n";
    std::fs::write(directory.join("settings"), settings).unwrap();
    let request = "req -config settings -new -nodes -sha256 -newkey rsa:2048";
    openssl(&format!(
        "{request} -x509 -extensions ca -subj /CN=Acme -keyout ca.key -out ca.pem"
    ));
    openssl(&format!(
        "{request} -subj /CN=site -keyout site.key -out site.csr"
    ));
    openssl(
        "x509 -req -sha256 -in site.csr -CA ca.pem -CAkey ca.key -set_serial 2 -extfile settings \
         -extensions site -out site.pem",
    );
    let certificate = CertificateDer::from_pem_file(directory.join("site.pem")).unwrap();
    let key = PrivateKeyDer::from_pem_file(directory.join("site.key")).unwrap();
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder = ServerConfig::builder_with_provider(provider);
    let builder = builder.with_safe_default_protocol_versions().unwrap();
    let config = (builder.with_no_client_auth()).with_single_cert(vec![certificate], key);
    TlsAcceptor::from(Arc::new(config.unwrap()))
}

async fn relay(
    mut client: impl AsyncRead + AsyncWrite + Unpin,
    to: &str,
    first: &str,
) -> io::Result<()> {
    let mut server = TcpStream::connect(to).await?;
    server.set_nodelay(true)?;
    server.write_all(first.as_bytes()).await?;
    copy_bidirectional(&mut client, &mut server).await.map(drop)
}

/// As is usual, it tunnels only to the port for TLS, and wants plain requests with their whole URL.
async fn serve_proxy(client: TcpStream, [plain, secure]: [String; 2], log: Log) -> io::Result<()> {
    client.set_nodelay(true)?;
    let (mut client, mut head) = (BufReader::new(client), String::new());
    while client.read_line(&mut head).await? > "\r\n".len() {}
    let credentials = STANDARD.encode(format!("me:{}", PROXY_PASSWORD.replace("%40", "@")));
    let is_known = head
        .lines()
        .filter_map(|line| line.split_once(": "))
        .any(|(name, value)| {
            name.eq_ignore_ascii_case("proxy-authorization")
                && value == format!("Basic {credentials}")
        });
    let target = head.split(' ').nth(1).unwrap_or_default();
    let is_tunnel = head.starts_with("CONNECT ") && target == secure;
    let refusal = match is_tunnel || target.starts_with(&format!("http://{plain}/")) {
        false => "403 Forbidden",
        true if !is_known => {
            "407 Proxy Authentication Required\r\nProxy-Authenticate: Basic realm=\"acme\""
        }
        true => {
            log.lock().unwrap().push(head.clone());
            if !is_tunnel {
                return relay(client, &plain, &head).await;
            }
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await?;
            return relay(client, &secure, "").await;
        }
    };
    let answer = format!("HTTP/1.1 {refusal}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n");
    client.write_all(answer.as_bytes()).await
}
