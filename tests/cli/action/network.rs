//! A proxy and a private CA, for the API and for git.

use snodo_testkit::network::{Network, PROXY_PASSWORD};

use super::runner::Job;
use super::shop::Shop;

/// Whether the API's client, and whether git, went through the proxy.
fn proxied(network: &Network) -> (bool, bool) {
    let heads = network.take_proxied();
    let is_gits = |head: &String| head.contains("User-Agent: git/");
    (!heads.iter().all(is_gits), heads.iter().any(is_gits))
}

#[track_caller]
fn cannot_check(job: Job, words: &str) {
    let ended = job.run().is("could_not_check", &["could_not_check"]);
    let said = ended.ran.says(words).to_string() + &ended.summary;
    assert!(!said.contains("sesame"), "{said}");
}

#[test]
fn the_api_and_git_trust_one_private_ca_and_tunnel_through_the_proxy() {
    let shop = Shop::new();
    shop.approved();
    let network = Network::around(&shop.github.url());
    let job = (shop.job("pull_request"))
        .with("GITHUB_SERVER_URL", &network.secure_url)
        .with("HTTPS_PROXY", &network.proxy_url(PROXY_PASSWORD));
    cannot_check(job.clone(), "invalid peer certificate");
    cannot_check(
        job.clone().with("SSL_CERT_FILE", "absent.pem"),
        "absent.pem, which SSL_CERT_FILE names",
    );

    let job = job.with("SSL_CERT_FILE", network.authority.to_str().unwrap());
    network.take_proxied();
    job.run().is("pass", &[]);
    assert_eq!(proxied(&network), (true, true));
    job.clone()
        .with("NO_PROXY", "127.0.0.1")
        .run()
        .is("pass", &[]);
    assert_eq!(proxied(&network), (false, false));

    let through = |proxy: &str| job.clone().with("https_proxy", proxy);
    cannot_check(through(&network.proxy_url("shut-sesame")), "the proxy at");
    // A user and the start of a password can read as a host and a port.
    let url = network.proxy_url("sesame");
    let (_, address) = url.rsplit_once('@').unwrap();
    for unusable in [
        network.proxy_url("open@sesame"),
        network.proxy_url("open sesame"),
        format!("http://{address}/sesame@{address}"),
        format!("http://{address}#sesame@{address}"),
        network.proxy_url("sesame").replace("http:", "socks5:"),
    ] {
        cannot_check(through(&unusable), "HTTPS_PROXY does not hold");
    }
}

#[test]
fn a_plain_site_is_reached_through_the_http_proxy() {
    let shop = Shop::new();
    shop.approved();
    let network = Network::around(&shop.github.url());
    let job = (shop.job("pull_request")).with("HTTP_PROXY", &network.proxy_url(PROXY_PASSWORD));
    job.run().is("pass", &[]);
    assert_eq!(proxied(&network), (true, true));
    job.with("no_proxy", "*").run().is("pass", &[]);
    assert_eq!(proxied(&network), (false, false));
}
