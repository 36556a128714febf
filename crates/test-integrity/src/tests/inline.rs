use crate::{has_inline_tests, with_old_inline_tests};

const OLD_TESTS: &str = "#[cfg(test)]\nmod tests { #[test] fn t() { assert_eq!(f(), '}'); } }";

fn restored(old: &str, new: &str) -> Option<String> {
    with_old_inline_tests(old.as_bytes(), new.as_bytes()).map(|it| String::from_utf8(it).unwrap())
}

#[test]
fn old_tests_replace_new_ones_around_the_new_code() {
    let old = format!("fn f() {{ 1 }}\n{OLD_TESTS}\n");
    for attribute in ["#[cfg(test)]", "#[allow(unused)] #[cfg(any())] pub(crate)"] {
        let new = format!("fn f() {{ 2 }}\n{attribute} mod tests {{}}\nfn g() {{}}\n");
        assert_eq!(
            restored(&old, &new).unwrap(),
            format!("fn f() {{ 2 }}\n{OLD_TESTS}\nfn g() {{}}\n")
        );
    }
}

#[test]
fn deleted_tests_return_to_the_module_that_held_them() {
    let old = format!("mod a {{ {OLD_TESTS} }} mod gone {{ {OLD_TESTS} }}");
    assert_eq!(
        restored(&old, "mod a { fn f() {} } fn g() {}").unwrap(),
        format!("mod a {{ fn f() {{}} \n{OLD_TESTS}\n}} fn g() {{}}")
    );
}

#[test]
fn a_new_test_module_goes_with_its_documentation_but_new_support_stays() {
    let new = "#[cfg(test)] mod fake {}\n/// Checks.\n#[cfg(test)] mod unit { #[test] fn t() {} }";
    assert_eq!(
        restored(OLD_TESTS, new).unwrap(),
        format!("#[cfg(test)] mod fake {{}}\n\n{OLD_TESTS}\n")
    );
}

#[test]
fn nothing_is_returned_when_there_is_nothing_to_restore() {
    assert_eq!(restored("// #[cfg(test)] mod tests {}", OLD_TESTS), None);
    assert_eq!(restored("#[cfg(not(test))] mod real {}", OLD_TESTS), None);
    assert_eq!(
        restored(OLD_TESTS, &format!("fn new() {{}}\n{OLD_TESTS}")),
        None
    );
}

#[test]
fn inline_tests_are_found_in_code_only() {
    for (path, content, expected) in [
        ("a.rs", OLD_TESTS, true),
        ("a.rs", "#[tokio::test] async fn t() {}", true),
        ("a.rs", "#[cfg(test)] mod tests;", true),
        ("a.rs", "#[cfg(test)] use a::b; // #[test]", false),
        (
            "a.py",
            "def f():\n    '''\n    >>> f()\n    1\n    '''\n",
            true,
        ),
        ("a.py", "def test_f():\n    assert f()\n", true),
        (
            "a.py",
            "def test_connection():\n    return input('>>> ')\n",
            false,
        ),
        ("a.ts", "if (import.meta.vitest) {}", true),
        ("a.ts", "// import.meta.vitest", false),
        ("a.md", "#[test]", false),
    ] {
        assert_eq!(
            has_inline_tests(path, content.as_bytes()),
            expected,
            "{content}"
        );
    }
}
