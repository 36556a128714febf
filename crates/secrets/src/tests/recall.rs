//! Measures how many generated secrets are caught. `--nocapture` shows the figures.

use super::samples::{Generator, TEMPLATES};
use super::{FORMATS, rules, scan};

/// A path, and a text in which `VALUE` is a secret.
const ASSIGNMENTS: &[(&str, &str)] = &[
    (".env", "DB_PASSWORD=VALUE\n"),
    (".env.test", "JWT_SECRET=\"VALUE\"\r\n"),
    ("deploy.sh", "export PGPASSWORD='VALUE'\n"),
    ("app.yml", "smtp:\n  password: VALUE # production\n"),
    ("pod.yml", "- name: DB_PASS\n  value: \"VALUE\"\n"),
    ("app.json", r#"{"clientSecret":"VALUE","port":1}"#),
    ("log.json", r#"{"body":"{\"client_secret\": \"VALUE\"}"}"#),
    ("app.toml", "webhook-secret = \"VALUE\"\n"),
    ("app.properties", "spring.datasource.password=VALUE"),
    ("settings.xml", "<password>VALUE</password>"),
    ("web.config", r#"<add key="SmtpPassword" value="VALUE"/>"#),
    ("app.py", "secret = os.getenv('APP_SECRET', 'VALUE')"),
    ("app.js", "const s = process.env.SESSION_SECRET || 'VALUE';"),
    ("app.ts", "const appSecret: string =\n  'VALUE';"),
    ("app.rs", "const HMAC_SECRET: &[u8] = b\"VALUE\";"),
    ("app.go", "dbPassword := \"VALUE\""),
    ("app.php", "$config['password'] = 'VALUE';"),
    ("src/com/example/App.java", "source.setPassword(\"VALUE\");"),
];

/// The share of `count` samples that `is_caught` accepts.
fn share(count: usize, is_caught: impl FnMut(&usize) -> bool) -> f64 {
    (0..count).filter(is_caught).count() as f64 / count as f64
}

#[test]
fn every_format_has_a_template() {
    assert!(FORMATS.len() >= 60);
    for format in FORMATS {
        assert!(
            TEMPLATES.iter().any(|(name, _)| *name == format.name),
            "{}",
            format.name
        );
    }
}

#[test]
fn generated_credentials_of_every_format_are_caught() {
    const EACH: usize = 200;
    let contexts = [
        "VALUE",
        "call(\"VALUE\")\n",
        "see VALUE for it",
        r"one\nVALUE\n",
    ];
    let mut generator = Generator(2);
    let mut total = 0.0;
    for (name, template) in TEMPLATES {
        let caught = share(EACH, |n| {
            let text = contexts[n % contexts.len()].replace("VALUE", &generator.fill(template));
            rules("tests/a.py", &text) == [*name]
        });
        assert!(caught >= 0.99, "{name}: {caught}");
        total += caught * EACH as f64;
    }
    println!(
        "{} formats: {total:.0} of {}",
        FORMATS.len(),
        TEMPLATES.len() * EACH
    );
}

#[test]
fn random_values_of_secret_names_are_caught_in_every_syntax() {
    let mut generator = Generator(3);
    for (template, least) in [
        ("<h32>", 0.99),
        ("<h64>", 0.99),
        ("<a32>", 0.99),
        ("<b40>", 0.99),
        ("<u43>", 0.99),
        ("<l24>", 0.99),
        ("<a16>", 0.98),
        ("<a12>", 0.95),
        ("<p20>", 0.95),
    ] {
        let mut total = 0.0;
        for (path, context) in ASSIGNMENTS {
            let caught = share(100, |_| {
                scan(path, context.replace("VALUE", &generator.fill(template))).len() == 1
            });
            assert!(caught >= 0.5, "{template} in {context}: {caught}");
            total += caught / ASSIGNMENTS.len() as f64;
        }
        println!(
            "{template}: {:.1}% of {}",
            total * 100.0,
            ASSIGNMENTS.len() * 100
        );
        assert!(total >= least, "{template}: {total}");
    }
}

#[test]
fn random_passwords_in_urls_are_caught() {
    let mut generator = Generator(4);
    let caught = share(1000, |_| {
        let url = generator.fill("postgres://app:<a16>@db.acme.io:5432/shop");
        rules("app.yml", url) == ["password in a URL"]
    });
    println!("URL passwords: {:.1}% of 1000", caught * 100.0);
    assert!(caught >= 0.99, "{caught}");
}
