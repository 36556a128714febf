use crate::{is_candidate, is_test_path};

#[test]
fn test_files_and_their_support_are_recognised() {
    let paths = "tests/cart.rs src/cart/tests.rs test/a.js a/__tests__/b.tsx spec/cart_spec.rb \
        spec/fixtures/a.yml pkg/testdata/in.txt src/test/resources/a.xml conftest.py a_test.go \
        app/test_cart.py src/a.test.ts a.spec.mjs CartTest.java CartIT.java Shop.Tests/Cart.cs \
        src/snapshots/a.snap Tests/ShopTests/Cart.swift lib/cart_test.exs t/basic.t";
    for path in paths.split(' ') {
        assert!(is_test_path(path), "{path}");
    }
}

#[test]
fn ordinary_files_with_similar_names_are_not_tests() {
    let paths = "src/latest.rs src/contest.py src/attestation.go src/test_integrity.rs tests \
        src/spec/mod.rs spec/openapi.yml docs/testing.md Testimony.java src/AUDIT.java \
        src/main/java/test/AbTest.java src/protest.ts Contests/a.cs";
    for path in paths.split(' ').chain([""]) {
        assert!(!is_test_path(path), "{path}");
    }
}

#[test]
fn only_source_that_a_runner_could_reach_is_a_candidate() {
    for path in ["src/lib.rs", "a.py", "a.mts", "a_test.go", "A.java"] {
        assert!(is_candidate(path), "{path}");
    }
    for path in [
        "README.md",
        "a.rs/b",
        "node_modules/a/a.test.js",
        "a.min.js",
        "vendor/a_test.go",
    ] {
        assert!(!is_candidate(path), "{path}");
    }
}
