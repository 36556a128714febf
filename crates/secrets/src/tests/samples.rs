//! Generates secrets from a seed, so that none is written in the source.

/// One template for each format, written from the issuer's shape and not from the rule's regex.
#[rustfmt::skip]
pub(super) const TEMPLATES: &[(&str, &str)] = &[
    ("AWS access key id", "AKIA<B16>"),
    ("Amazon Bedrock API key", "ABSKQmVkcm9ja0FQSUtleS<b108>=="),
    ("Google API key", "AIzaSy<u33>"),
    ("Google OAuth client secret", "GOCSPX-<u28>"),
    ("Google OAuth access token", "ya29.a0<u160>"),
    ("Google OAuth refresh token", "1//0<u99>"),
    ("Azure storage key", "<b76>+ASt<b6>=="),
    ("Azure service key", "<a52>JQQJ99BCAC<a5>XJ3w3AAABACOG<a4>"),
    ("Microsoft Entra client secret", "<a3>8Q~<u34>"),
    ("Alibaba Cloud access key id", "LTAI5t<a18>"),
    ("Tencent Cloud secret id", "AKID<a32>"),
    ("DigitalOcean token", "dop_v1_<h64>"),
    ("Heroku API key", "HRKU-AA<u58>"),
    ("Fly.io token", "fm2_<b400>"),
    ("Netlify token", "nfp_<a36>"),
    ("Render API key", "rnd_<a28>"),
    ("Tailscale key", "tskey-auth-<a12>CNTRL-<a32>"),
    ("Pulumi token", "pul-<h40>"),
    ("HCP Terraform token", "<a14>.atlasv1.<a67>"),
    ("Databricks token", "dapi<h32>"),
    ("Supabase access token", "sbp_<h40>"),
    ("Supabase secret key", "sb_secret_<u22>_<u8>"),
    ("PlanetScale credential", "pscale_pw_<u43>"),
    ("Neon password", "npg_<a12>"),
    ("Aiven password", "AVNS_<u19>"),
    ("Vault token", "hvs.CAES<u90>"),
    ("Doppler token", "dp.st.prd.<a43>"),
    ("1Password service account token", "ops_eyJ<a600>"),
    ("age secret key", "AGE-SECRET-KEY-1<U58>"),
    ("GitHub token", "ghp_<a36>"),
    ("GitHub App installation token", "ghs_<d7>_eyJ<u33>.eyJ<u380>.<u86>"),
    ("GitHub fine-grained token", "github_pat_11<a20>_<a59>"),
    ("GitLab access token", "glpat-<u20>"),
    ("GitLab access token", "glpat-<u40>.01.<l9>"),
    ("GitLab runner token", "glrt-<u20>"),
    ("GitLab service token", "gldt-<u20>"),
    ("Atlassian API token", "ATATT3xFfGF0<u171>=<U8>"),
    ("Bitbucket app password", "ATBB<a32>"),
    ("CircleCI token", "CCIPAT_<a22>_<h40>"),
    ("Buildkite token", "bkua_<h40>"),
    ("SonarQube token", "sqp_<h40>"),
    ("Anthropic key", "sk-ant-api03-<u93>AA"),
    ("OpenAI key", "sk-proj-<u74>T3BlbkFJ<u74>"),
    ("OpenAI-style key", "sk-<a20>T3BlbkFJ<a20>"),
    ("OpenAI-style key", "sk-<h32>"),
    ("OpenRouter key", "sk-or-v1-<h64>"),
    ("Hugging Face token", "hf_<L34>"),
    ("Groq key", "gsk_<a52>"),
    ("xAI key", "xai-<a80>"),
    ("Perplexity key", "pplx-<a48>"),
    ("Replicate token", "r8_<a37>"),
    ("Cerebras key", "csk-<l48>"),
    ("NVIDIA key", "nvapi-<u64>"),
    ("Pinecone key", "pcsk_<a6>_<a63>"),
    ("LangSmith key", "lsv2_pt_<h32>_<h10>"),
    ("Tavily key", "tvly-dev-<a32>"),
    ("Stripe live key", "sk_live_51<a97>"),
    ("Stripe test key", "sk_test_<a24>"),
    ("Webhook signing secret", "whsec_<a32>"),
    ("Square credential", "sq0csp-<u43>"),
    ("Braintree access token", "access_token$production$<l16>$<h32>"),
    ("Paddle key", "pdl_live_apikey_<l26>_<a22>_<a3>"),
    ("Flutterwave secret key", "FLWSECK-<h32>"),
    ("Shopify token", "shpat_<h32>"),
    ("Slack token", "xoxb-<d13>-<d13>-<a24>"),
    ("Slack token", "xoxp-<d12>-<d12>-<d13>-<h32>"),
    ("Slack app token", "xapp-1-A<U10>-<d13>-<h64>"),
    ("Slack webhook", "hooks.slack.com/services/T<U10>/B<U10>/<a24>"),
    ("Discord webhook", "discord.com/api/webhooks/<d19>/<u68>"),
    ("Telegram bot token", "<d10>:AA<u33>"),
    ("SendGrid key", "SG.<u22>.<u43>"),
    ("Mailchimp key", "<h32>-us<d2>"),
    ("Brevo key", "xkeysib-<h64>-<a16>"),
    ("Resend key", "re_<a8>_<a24>"),
    ("npm token", "npm_<a36>"),
    ("PyPI token", "pypi-AgEIcHlwaS5vcmc<u150>"),
    ("crates.io token", "cio<a32>"),
    ("RubyGems key", "rubygems_<h48>"),
    ("NuGet key", "oy2<l43>"),
    ("Docker Hub token", "dckr_pat_<u27>"),
    ("Artifactory key", "AKCp<a69>"),
    ("Clojars token", "CLOJARS_<h60>"),
    ("Grafana service account token", "glsa_<a32>_<h8>"),
    ("Grafana Cloud token", "glc_eyJ<b120>="),
    ("Sentry user token", "sntryu_<h64>"),
    ("Sentry organisation token", "sntrys_eyJ<b140>=_<b43>"),
    ("New Relic key", "NRAK-<U27>"),
    ("Dynatrace token", "dt0c01.<B24>.<B64>"),
    ("PostHog personal key", "phx_<a47>"),
    ("Postman key", "PMAK-<h24>-<h34>"),
    ("Linear key", "lin_api_<a40>"),
    ("Notion token", "ntn_<d11><a35>"),
    ("Figma token", "figd_<u40>"),
];

/// SplitMix64.
pub(super) struct Generator(pub u64);

impl Generator {
    pub(super) fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// Replaces each slot such as `<h32>` with that many characters of the letter's alphabet.
    pub(super) fn fill(&mut self, template: &str) -> String {
        let mut pieces = template.split('<');
        let mut text = pieces.next().unwrap().to_owned();
        for piece in pieces {
            let slot = piece.split_once('>').and_then(|(slot, rest)| {
                Some((
                    alphabet(slot.get(..1)?)?,
                    slot[1..].parse::<usize>().ok()?,
                    rest,
                ))
            });
            let Some((alphabet, length, rest)) = slot else {
                text.extend(["<", piece]);
                continue;
            };
            text.extend((0..length).map(|_| alphabet[self.next() as usize % alphabet.len()]));
            text.push_str(rest);
        }
        text
    }
}

pub(super) fn fill(template: &str) -> String {
    Generator(1).fill(template)
}

fn alphabet(letter: &str) -> Option<Vec<char>> {
    let letters = || ('a'..='z').chain('A'..='Z');
    let with = |extra: &str| letters().chain('0'..='9').chain(extra.chars()).collect();
    Some(match letter {
        "a" => with(""),
        "b" => with("+/"),
        "u" => with("-_"),
        "p" => with("!@#$%^&*()-_=+"),
        "d" => ('0'..='9').collect(),
        "h" => ('0'..='9').chain('a'..='f').collect(),
        "l" => ('0'..='9').chain('a'..='z').collect(),
        "B" => ('2'..='7').chain('A'..='Z').collect(),
        "U" => ('0'..='9').chain('A'..='Z').collect(),
        "L" => letters().collect(),
        _ => return None,
    })
}
