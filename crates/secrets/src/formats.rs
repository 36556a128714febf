//! Credentials that their issuers give a recognisable shape.

use std::sync::OnceLock;

use bstr::ByteSlice;
use regex::bytes::{Regex, RegexBuilder};

use crate::place::Place;
use crate::{Finding, placeholder, randomness, run_length};

pub(super) struct Format {
    pub name: &'static str,
    anchor: Anchor,
    /// ASCII only, so `[\w-]` is the base64url alphabet.
    pattern: &'static str,
}

enum Anchor {
    /// Public prefixes, separated by spaces. The pattern describes what follows one.
    Prefixes(&'static str),
    /// Text inside every such credential. The pattern describes the whole credential.
    Marker(&'static str),
}

const fn prefixed(name: &'static str, prefixes: &'static str, pattern: &'static str) -> Format {
    Format {
        name,
        anchor: Anchor::Prefixes(prefixes),
        pattern,
    }
}

const fn marked(name: &'static str, marker: &'static str, pattern: &'static str) -> Format {
    Format {
        name,
        anchor: Anchor::Marker(marker),
        pattern,
    }
}

const GOOGLE_API_KEY: &str = "Google API key";

#[rustfmt::skip]
pub(super) const FORMATS: &[Format] = &[
    // Clouds and hosting
    prefixed("AWS access key id", "AKIA ASIA", r"[A-Z0-9]{16}"),
    prefixed("Amazon Bedrock API key", "ABSK", r"QmVkcm9ja0FQSUtleS[[:alnum:]+/]{60,}=*"),
    prefixed(GOOGLE_API_KEY, "AIza", r"[\w-]{35}"),
    prefixed("Google OAuth client secret", "GOCSPX-", r"[\w-]{28}"),
    prefixed("Google OAuth access token", "ya29.", r"(?:[a-z]\.)?[\w-]{60,}"),
    prefixed("Google OAuth refresh token", "1//0", r"[\w-]{80,}"),
    marked("Azure storage key", "+ASt", r"[[:alnum:]+/]{76}\+ASt[[:alnum:]+/]{6}=="),
    marked("Azure service key", "JQQJ99", r"[[:alnum:]]{52}JQQJ99[[:alnum:]]{26}"),
    marked("Microsoft Entra client secret", "8Q~", r"[\w~.-]{3}8Q~[\w~.-]{34}"),
    prefixed("Alibaba Cloud access key id", "LTAI", r"[[:alnum:]]{20}"),
    prefixed("Tencent Cloud secret id", "AKID", r"[[:alnum:]]{32}"),
    prefixed("DigitalOcean token", "dop_v1_ doo_v1_ dor_v1_", r"[0-9a-f]{64}"),
    prefixed("Heroku API key", "HRKU-", r"[\w-]{36,}"),
    prefixed("Fly.io token", "fm2_", r"[[:alnum:]+/]{100,}=*"),
    prefixed("Netlify token", "nfp_", r"[[:alnum:]]{36}"),
    prefixed("Render API key", "rnd_", r"[[:alnum:]]{28}"),
    prefixed("Tailscale key", "tskey-", r"[a-z]{3,8}-[[:alnum:]]{8,}-[[:alnum:]]{20,}"),
    prefixed("Pulumi token", "pul-", r"[0-9a-f]{40}"),
    marked("HCP Terraform token", ".atlasv1.", r"[[:alnum:]]{14}\.atlasv1\.[\w-]{60,}"),
    // Databases and secret stores
    prefixed("Databricks token", "dapi", r"[0-9a-f]{32}"),
    prefixed("Supabase access token", "sbp_", r"[0-9a-f]{40}"),
    prefixed("Supabase secret key", "sb_secret_", r"[\w-]{31,}"),
    prefixed("PlanetScale credential", "pscale_tkn_ pscale_pw_", r"[\w-]{32,}"),
    prefixed("Neon password", "npg_", r"[[:alnum:]]{12}"),
    prefixed("Aiven password", "AVNS_", r"[\w-]{19}"),
    prefixed("Vault token", "hvs. hvb.", r"[\w-]{24,}"),
    prefixed("Doppler token", "dp.pt. dp.st. dp.sa. dp.ct.", r"(?:[\w-]{2,35}\.)?[[:alnum:]]{40,44}"),
    prefixed("1Password service account token", "ops_", r"eyJ[\w+/-]{200,}=*"),
    prefixed("age secret key", "AGE-SECRET-KEY-1", r"[A-Z0-9]{58}"),
    // Forges and CI
    prefixed("GitHub token", "ghp_ gho_ ghu_ ghs_ ghr_", r"[[:alnum:]]{36,}"),
    prefixed("GitHub App installation token", "ghs_", r"\d+_eyJ[\w-]+\.[\w-]+\.[\w-]{20,}"),
    prefixed("GitHub fine-grained token", "github_pat_", r"[[:alnum:]]{22}_[[:alnum:]]{59}"),
    prefixed("GitLab access token", "glpat-", r"[\w-]{20,}(?:(?:\.[a-z0-9]{2})?\.[a-z0-9]{9})?"),
    prefixed("GitLab runner token", "glrt- GR1348941", r"[\w-]{20,}(?:(?:\.[a-z0-9]{2})?\.[a-z0-9]{9})?"),
    prefixed("GitLab service token", "gldt- glcbt- glptt- gloas- glagent- glsoat- glft- glimt-", r"[\w-]{20,}"),
    prefixed("Atlassian API token", "ATATT3 ATCTT3", r"[\w=-]{150,}"),
    prefixed("Bitbucket app password", "ATBB", r"[[:alnum:]]{32}"),
    prefixed("CircleCI token", "CCIPAT_ CCIPRJ_", r"[[:alnum:]]{20,24}_[0-9a-f]{40}"),
    prefixed("Buildkite token", "bkua_", r"[0-9a-f]{40}"),
    prefixed("SonarQube token", "squ_ sqp_ sqa_", r"[0-9a-f]{40}"),
    // Model providers
    prefixed("Anthropic key", "sk-ant-", r"[a-z]{3,5}\d\d-[\w-]{40,}"),
    prefixed("OpenAI key", "sk-proj- sk-svcacct- sk-admin-", r"[\w-]{40,}"),
    prefixed("OpenAI-style key", "sk-", r"(?:[[:alnum:]]{48}|[0-9a-f]{32})"),
    prefixed("OpenRouter key", "sk-or-v1-", r"[0-9a-f]{64}"),
    prefixed("Hugging Face token", "hf_", r"[[:alnum:]]{34}"),
    prefixed("Groq key", "gsk_", r"[[:alnum:]]{52}"),
    prefixed("xAI key", "xai-", r"[[:alnum:]]{80}"),
    prefixed("Perplexity key", "pplx-", r"[[:alnum:]]{48}"),
    prefixed("Replicate token", "r8_", r"[[:alnum:]]{37}"),
    prefixed("Cerebras key", "csk-", r"[a-z0-9]{48}"),
    prefixed("NVIDIA key", "nvapi-", r"[\w-]{64}"),
    prefixed("Pinecone key", "pcsk_", r"[[:alnum:]]{5,7}_[[:alnum:]]{50,}"),
    prefixed("LangSmith key", "lsv2_pt_ lsv2_sk_", r"[0-9a-f]{32}_[0-9a-f]{10}"),
    prefixed("Tavily key", "tvly-", r"(?:dev-|prod-)?[[:alnum:]]{32}"),
    // Payment and commerce
    prefixed("Stripe live key", "sk_live_ rk_live_", r"[[:alnum:]]{24,}"),
    prefixed("Stripe test key", "sk_test_ rk_test_", r"[[:alnum:]]{24,}"),
    prefixed("Webhook signing secret", "whsec_", r"[[:alnum:]+/]{32,}=*"),
    prefixed("Square credential", "sq0atp- sq0csp-", r"[\w-]{22,}"),
    prefixed("Braintree access token", "access_token$production$", r"[a-z0-9]{16}\$[0-9a-f]{32}"),
    prefixed("Paddle key", "pdl_live_apikey_", r"\w{53}"),
    prefixed("Flutterwave secret key", "FLWSECK-", r"[0-9a-f]{32}"),
    prefixed("Shopify token", "shpat_ shpca_ shppa_ shpss_", r"[0-9a-f]{32}"),
    // Chat and mail
    prefixed("Slack token", "xoxb- xoxp- xoxa- xoxs- xoxr-", r"(?:\d+-){1,3}[[:alnum:]]{20,}"),
    prefixed("Slack app token", "xapp-", r"\d-[A-Z0-9]+-\d+-[[:alnum:]]{32,}"),
    prefixed("Slack webhook", "hooks.slack.com/services/", r"T[A-Z0-9]+/B[A-Z0-9]+/[[:alnum:]]{24}"),
    prefixed("Discord webhook", "discord.com/api/webhooks/ discordapp.com/api/webhooks/", r"\d{17,20}/[\w-]{60,}"),
    marked("Telegram bot token", ":AA", r"(?:bot)?\d{8,10}:AA[\w-]{33}"),
    prefixed("SendGrid key", "SG.", r"[\w-]{22}\.[\w-]{43}"),
    marked("Mailchimp key", "-us", r"[0-9a-f]{32}-us\d{1,2}"),
    prefixed("Brevo key", "xkeysib- xsmtpsib-", r"[0-9a-f]{64}-[[:alnum:]]{16}"),
    prefixed("Resend key", "re_", r"[[:alnum:]]{8}_[[:alnum:]]{24}"),
    // Package registries
    prefixed("npm token", "npm_", r"[[:alnum:]]{36}"),
    prefixed("PyPI token", "pypi-", r"AgE[\w-]{70,}"),
    prefixed("crates.io token", "cio", r"[[:alnum:]]{32}"),
    prefixed("RubyGems key", "rubygems_", r"[0-9a-f]{48}"),
    prefixed("NuGet key", "oy2", r"[a-z0-9]{43}"),
    prefixed("Docker Hub token", "dckr_pat_ dckr_oat_", r"[\w-]{27,}"),
    prefixed("Artifactory key", "AKCp", r"[[:alnum:]]{69}"),
    prefixed("Clojars token", "CLOJARS_", r"[0-9a-f]{60}"),
    // Monitoring and workplace tools
    prefixed("Grafana service account token", "glsa_", r"[[:alnum:]]{32}_[0-9a-f]{8}"),
    prefixed("Grafana Cloud token", "glc_", r"eyJ[[:alnum:]+/]{40,}=*"),
    prefixed("Sentry user token", "sntryu_", r"[0-9a-f]{64}"),
    prefixed("Sentry organisation token", "sntrys_", r"eyJ[[:alnum:]+/=]{40,}_[[:alnum:]+/]{43}"),
    prefixed("New Relic key", "NRAK-", r"[A-Z0-9]{27}"),
    prefixed("Dynatrace token", "dt0c01.", r"[A-Z0-9]{24}\.[A-Z0-9]{64}"),
    prefixed("PostHog personal key", "phx_", r"[[:alnum:]]{40,}"),
    prefixed("Postman key", "PMAK-", r"[0-9a-f]{24}-[0-9a-f]{34}"),
    prefixed("Linear key", "lin_api_", r"[[:alnum:]]{40}"),
    prefixed("Notion token", "ntn_", r"[[:alnum:]]{46}"),
    prefixed("Figma token", "figd_", r"[\w-]{40}"),
];

impl Format {
    pub(crate) fn keywords(&self) -> impl Iterator<Item = &'static str> {
        let (Anchor::Prefixes(words) | Anchor::Marker(words)) = self.anchor;
        words.split(' ')
    }

    /// A cheap test of the keyword at `at`, which spares clean code the regex's compilation.
    pub(crate) fn is_worth_a_search(&self, text: &[u8], at: usize, keyword: &str) -> bool {
        let Some(after) = text[at..].strip_prefix(keyword.as_bytes()) else {
            return false;
        };
        let in_token = |byte: u8| byte.is_ascii_alphanumeric() || b"_-+/.:~".contains(&byte);
        match self.anchor {
            Anchor::Prefixes(_) => {
                let body = &after[..run_length(&after[..after.len().min(64)], in_token)];
                starts_token(text, at, keyword) && body.len() >= 12 && !randomness::is_wordy(body)
            }
            Anchor::Marker(_) => {
                let before = text[..at].iter().rev().take(32);
                let start = at - before.take_while(|&&byte| in_token(byte)).count();
                let end = at + run_length(&text[at..text.len().min(at + 32)], in_token);
                end - start >= 32 && !randomness::is_wordy(&text[start..end])
            }
        }
    }

    fn compile(&self) -> Regex {
        let pattern = match self.anchor {
            Anchor::Marker(_) => self.pattern.to_owned(),
            Anchor::Prefixes(_) => {
                let prefixes: Vec<_> = self.keywords().map(regex::escape).collect();
                format!("(?:{}){}", prefixes.join("|"), self.pattern)
            }
        };
        RegexBuilder::new(&pattern)
            .unicode(false)
            .build()
            .expect("the tests compile every built-in pattern")
    }

    fn prefix_of(&self, token: &[u8]) -> &'static str {
        match self.anchor {
            Anchor::Prefixes(_) => self.keywords().find(|prefix| token.starts_with_str(prefix)),
            Anchor::Marker(_) => None,
        }
        .unwrap_or_default()
    }
}

/// Every credential of the format at `index` in the text.
pub(super) fn find(
    index: usize,
    text: &[u8],
    place: Place,
) -> impl Iterator<Item = Finding<'static>> {
    static REGEXES: [OnceLock<Regex>; FORMATS.len()] = [const { OnceLock::new() }; FORMATS.len()];
    let format = &FORMATS[index];
    let regex = REGEXES[index].get_or_init(|| format.compile());
    regex.find_iter(text).filter_map(move |found| {
        let prefix = format.prefix_of(found.as_bytes());
        let body = &found.as_bytes()[prefix.len()..];
        let is_secret = starts_token(text, found.start(), prefix)
            && !text.get(found.end()).is_some_and(u8::is_ascii_alphanumeric)
            && !is_inside_base64(text, found.start(), found.end())
            && !placeholder::is_placeholder(body)
            && !randomness::is_wordy(body)
            && !is_in_signed_url(&text[..found.start()])
            && !(format.name == GOOGLE_API_KEY && is_firebase_key(text, found.start(), place));
        is_secret.then(|| Finding {
            public_prefix: prefix,
            ..Finding::new(format.name, found.range())
        })
    })
}

/// Whether a token can begin at `at`: not in the middle of a word, though after an escape such as
/// `\n` or `%3D`. A long prefix is evidence enough, and compiled files pack strings without gaps.
pub(super) fn starts_token(text: &[u8], at: usize, prefix: &str) -> bool {
    match text[..at] {
        _ if prefix.len() >= 7 => true,
        [.., b'\\', _] | [.., b'%', _, _] => true,
        // The end of a terminal's colour code.
        [.., b'[' | b';', b'0'..=b'9', b'm'] | [.., b'[' | b';', _, b'0'..=b'9', b'm'] => true,
        [.., last] => !last.is_ascii_alphanumeric(),
        [] => true,
    }
}

/// Enough encoded data spells any short prefix by chance.
fn is_inside_base64(text: &[u8], start: usize, end: usize) -> bool {
    let is_base64 = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+/".contains(byte);
    let before = text[..start]
        .iter()
        .rev()
        .take(24)
        .take_while(is_base64)
        .count();
    let after = text[end..].iter().take(24).take_while(is_base64).count();
    let token_too = text[start..end].iter().all(|byte| is_base64(&byte));
    token_too && before + after >= 24 && !text[..start].ends_with(br"\n")
}

/// A pre-signed URL names the key that signed it, and is made to be handed out.
fn is_in_signed_url(before: &[u8]) -> bool {
    before.ends_with(b"-Credential=") || before.ends_with(b"AWSAccessKeyId=")
}

/// A Firebase app ships its key to every user, in a config that its project's addresses give away.
fn is_firebase_key(text: &[u8], at: usize, place: Place) -> bool {
    let nearby = &text[at.saturating_sub(300)..text.len().min(at + 300)];
    place == Place::FirebaseConfig
        || ["authDomain", "AUTH_DOMAIN", "messagingSenderId"]
            .iter()
            .any(|field| nearby.contains_str(field))
}
