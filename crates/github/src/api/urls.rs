//! Where one GitHub lives.

use http::Uri;
use snodo_engine::Result;

use crate::error::GitHubError;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Urls {
    /// The site, without a final slash. Repositories are cloned from here.
    pub web: String,
    pub(super) api_origin: String,
    /// The path of the REST API on its origin.
    pub(super) rest: &'static str,
    pub(super) graphql: &'static str,
}

impl Urls {
    pub const PUBLIC: &str = "https://github.com";

    /// From the site's address: github.com, a `ghe.com` subdomain, or an Enterprise Server.
    pub fn of_site(address: &str) -> Result<Self> {
        let error = |cause: &str| {
            GitHubError::BadUrl {
                cause: cause.into(),
            }
            .into()
        };
        let uri: Uri = (address.trim().parse()).map_err(|_| error("cannot be read"))?;
        let (Some(scheme @ ("http" | "https")), Some(authority)) =
            (uri.scheme_str(), uri.authority())
        else {
            return Err(error("must start with https://"));
        };
        let host = authority.as_str().to_lowercase();
        let path = uri.path().trim_end_matches('/');
        if host.contains('@') || !matches!(path, "" | "/api/v3") {
            return Err(error("must hold neither a password nor a path"));
        }
        let is_hosted = |host: &str| host == "github.com" || host.ends_with(".ghe.com");
        let site = host.strip_prefix("api.").filter(|site| is_hosted(site));
        let site = site.unwrap_or(&host);
        let web = format!("{scheme}://{site}");
        let (api_origin, rest, graphql) = match is_hosted(site) {
            true => (format!("{scheme}://api.{site}"), "", "/graphql"),
            false => (web.clone(), "/api/v3", "/api/graphql"),
        };
        Ok(Self {
            web,
            api_origin,
            rest,
            graphql,
        })
    }

    /// For a server that has the API at the root of the site, as github.com's imitations do.
    pub fn with_api_at_root(self) -> Self {
        Self {
            rest: "",
            graphql: "/graphql",
            ..self
        }
    }

    /// The `owner/name` that a git remote's URL names, if it is on this GitHub.
    pub fn repository_of(&self, remote: &str) -> Option<String> {
        let (authority, path) = match remote.split_once("://") {
            Some((_, rest)) => rest.split_once('/')?,
            None => remote.split_once(':')?,
        };
        // SSH and the site use different ports.
        let host = |authority: &str| {
            let address = authority.rsplit('@').next()?;
            Some(address.split(':').next()?.to_lowercase())
        };
        let path = path.trim_matches('/').trim_end_matches(".git");
        let is_here = host(authority)? == host(self.web.split_once("://")?.1)?;
        (is_here && path.split('/').count() == 2).then(|| path.to_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::Urls;

    #[test]
    fn each_kind_of_github_has_its_own_api_address() {
        for (site, rest, graphql) in [
            ("https://github.com/", "api.github.com", "/graphql"),
            ("https://api.github.com", "api.github.com", "/graphql"),
            ("https://acme.ghe.com", "api.acme.ghe.com", "/graphql"),
            ("https://git.test", "git.test/api/v3", "/api/graphql"),
            ("https://git.test/api/v3", "git.test/api/v3", "/api/graphql"),
        ] {
            let urls = Urls::of_site(site).unwrap();
            assert_eq!(urls.api_origin + urls.rest, format!("https://{rest}"));
            assert_eq!(urls.graphql, graphql);
        }
        for bad in [
            "github.com",
            "ftp://x.test",
            "https://a:b@x.test",
            "https://x.test/o/r",
        ] {
            assert!(Urls::of_site(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn only_a_remote_on_this_github_names_a_repository() {
        let urls = Urls::of_site(Urls::PUBLIC).unwrap();
        for remote in [
            "git@github.com:acme/shop.git",
            "ssh://git@github.com:22/acme/shop",
            "https://me@GitHub.com/acme/shop.git/",
        ] {
            assert_eq!(urls.repository_of(remote).unwrap(), "acme/shop");
        }
        for remote in ["https://github.com.test/acme/shop", "/srv/acme/shop.git"] {
            assert_eq!(urls.repository_of(remote), None);
        }
    }
}
