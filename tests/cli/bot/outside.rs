//! The client against an imitation of GitHub that somebody else wrote.

use std::time::Duration;

use snodo_engine::report::{Code, Finding, Report};
use snodo_github::api::{App, Client, Credentials, Project, Urls};
use snodo_github::show::{CommentAuthor, ReportView};
use snodo_testkit::github::{APP_ID, Emulate, private_key};

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn emulate_takes_the_apps_token_its_check_run_and_its_comment() {
    let emulate = Emulate::start();
    let urls = Urls::of_site(&emulate.url).unwrap().with_api_at_root();
    let plain = Client::new(urls, Duration::from_secs(120)).unwrap();
    let mut credentials = Credentials {
        app_id: APP_ID + 1,
        private_key: private_key(),
        ..Credentials::default()
    };
    let stranger = App::new(plain.clone(), &credentials).unwrap();
    let refusal = stranger.installation(Emulate::INSTALLATION).await.err();
    assert_eq!(refusal.unwrap().status(), Some(401));
    credentials.app_id = APP_ID;
    let app = App::new(plain, &credentials).unwrap();
    let project = Project {
        client: app.installation(Emulate::INSTALLATION).await.unwrap(),
        name: Emulate::REPOSITORY.into(),
    };

    let number = emulate.pull["number"].as_u64().unwrap();
    let pull = project.pull(number).await.unwrap().unwrap();
    let finding = Finding::new(Code::TokenMissing, "it has no token", "stamp it");
    let view = ReportView {
        report: &Report::from(finding.at(b"cart.txt", Some(2))),
        head: &pull.head.sha,
        base: &pull.base.branch,
        author: CommentAuthor::App(APP_ID),
    };
    let request = view.check().into_request(number, &pull.html_url);
    project.add_check_run(request).await.unwrap();
    let runs = project.check_runs(view.head).await.unwrap();
    assert_eq!(runs.len(), 1);
    assert_eq!(runs[0].name, snodo_testkit::app::scene::CHECK);
    assert_eq!(runs[0].conclusion.as_deref(), Some("failure"));
    assert!(view.check().is_shown_by(&runs[0]));

    for edit in view.comment_edits(&[]) {
        edit.apply(&project, number).await.unwrap();
    }
    let comments = project.comments(&pull).await.unwrap();
    assert_eq!(comments.len(), 1);
    assert_eq!(comments[0].text(), view.comment());
    project
        .edit_comment(comments[0].id, "Mended")
        .await
        .unwrap();
    assert_eq!(project.comments(&pull).await.unwrap()[0].text(), "Mended");
}
