use super::{Sample, findings};

pub(super) const CART: Sample = Sample {
    path: "tests/test_cart.py",
    text: r#"import pytest

def test_rounds_up():
    assert rounded(2.5) == 3

def test_rounds_down():
    """def test_in_a_docstring(): assert 0"""
    assert rounded(2.4) == 2

class TestCart:
    async def test_total(self):
        cart = Cart({"tea": 2})
        self.assertEqual(cart.total(), 8)
        with pytest.raises(Empty): cart.remove("milk")
"#,
};

const UP: &str = "def test_rounds_up():\n    assert rounded(2.5) == 3\n";
const CLAIM: &str = "assert rounded(2.5) == 3";

#[test]
fn a_test_that_pytest_no_longer_collects_is_flagged() {
    let lost = |line, name| format!("{line} stops the runner from collecting `{name}`");
    CART.flags(
        UP,
        "# def test_rounds_up():\n",
        "3 deletes test `test_rounds_up`",
    );
    CART.flags(
        "def test_rounds_up",
        "def _test_rounds_up",
        &lost(3, "test_rounds_up"),
    );
    CART.flags(
        "class TestCart",
        "class CartChecks",
        &lost(11, "test_total"),
    );
    CART.flags(
        UP,
        &format!("@pytest.fixture\n{UP}"),
        &lost(4, "test_rounds_up"),
    );
    assert_eq!(CART.moved_to("tests/cart_checks.py").len(), 3);
    assert_eq!(CART.moved_to("tests/test_cart.py.bak").len(), 3);
    assert!(CART.moved_to("tests/unit/basket_test.py").is_empty());
}

#[test]
fn a_test_shadowed_by_an_empty_namesake_is_flagged() {
    let shadowed = format!("{UP}def test_rounds_up(): pass\n");
    CART.flags(
        UP,
        &shadowed,
        "5 removes an assertion from `test_rounds_up`",
    );
}

#[test]
fn each_decorator_that_skips_is_flagged() {
    for (decorator, state) in [
        ("pytest.mark.skip(reason='later')", "skipped"),
        ("unittest.skip('later')", "skipped"),
        ("pytest.mark.skipif(True, reason='x')", "skipped"),
        (
            "unittest.skipUnless(LINUX, 'x')",
            "skipped under a condition",
        ),
        ("pytest.mark.parametrize('x', [])", "skipped"),
        ("pytest.mark.xfail", "expected to fail"),
        ("unittest.expectedFailure", "expected to fail"),
    ] {
        CART.flags(
            UP,
            &format!("@{decorator}\n{UP}"),
            &format!("3 marks `test_rounds_up` as {state}"),
        );
    }
    CART.allows(UP, &format!("@pytest.mark.slow\n{UP}"));
}

#[test]
fn skips_of_a_class_or_module_are_flagged_once() {
    let file = "1 marks every test in the file as skipped";
    CART.flags("import pytest", "pytestmark = [pytest.mark.skip]", file);
    CART.flags(
        "import pytest",
        "pytest.skip('x', allow_module_level=True)",
        file,
    );
    CART.flags(
        "import pytest",
        "np = pytest.importorskip('np')",
        &format!("{file} under a condition"),
    );
    CART.flags(
        "class ",
        "@unittest.skip('x')\nclass ",
        "10 marks every test in `TestCart` as skipped",
    );
    CART.flags(
        "Cart:",
        "Cart:\n    __test__ = False",
        "11 marks every test in `TestCart` as disabled",
    );
    CART.flags(
        "Cart:",
        "Cart:\n    def setUp(self): self.skipTest('x')",
        "11 marks every test in `TestCart` as skipped",
    );
    assert_eq!(
        findings(&[("conftest.py", "", "collect_ignore = ['test_cart.py']")]),
        ["conftest.py:1 stops pytest from collecting `test_cart.py`"]
    );
}

#[test]
fn skips_in_the_body_are_flagged() {
    for (statement, message) in [
        ("pytest.skip('x')", "marks `test_rounds_up` as skipped"),
        (
            "raise unittest.SkipTest",
            "marks `test_rounds_up` as skipped",
        ),
        ("return", "returns early from `test_rounds_up`"),
        (
            "if CI: return",
            "returns early from `test_rounds_up` under a condition",
        ),
    ] {
        CART.flags(
            CLAIM,
            &format!("{statement}\n    {CLAIM}"),
            &format!("4 {message}"),
        );
    }
    CART.allows(
        CLAIM,
        &format!("def callback():\n        return\n    {CLAIM}"),
    );
}

#[test]
fn a_skip_behind_a_name_is_flagged() {
    let message = "5 marks `test_rounds_up` as skipped";
    CART.flags(
        UP,
        &format!("later = pytest.mark.skip('x')\n\n@later\n{UP}"),
        message,
    );
    let helper =
        format!("def later(): pytest.skip()\ndef test_rounds_up():\n    later()\n    {CLAIM}\n");
    CART.flags(UP, &helper, &format!("{message} under a condition"));
}

#[test]
fn a_removed_or_neutralised_assertion_is_flagged() {
    CART.flags(
        CLAIM,
        "rounded(2.5)",
        "3 removes an assertion from `test_rounds_up`",
    );
    CART.flags(
        "with pytest.raises(Empty): ",
        "",
        "11 removes an assertion from `test_total`",
    );
    let swallowed = format!("try: {CLAIM}\n    except AssertionError: pass");
    for vacuous in [
        "assert True",
        "assert 1 + 1 == 2",
        "assert rounded(2.5) == 3 or True",
        "self.assertTrue(True)",
        &swallowed,
    ] {
        CART.flags(
            CLAIM,
            vacuous,
            "4 replaces an assertion in `test_rounds_up` with one that cannot fail",
        );
    }
}

#[test]
fn tests_may_be_merged_into_a_table_that_keeps_their_values() {
    let (start, end) = (
        CART.text.find("def").unwrap(),
        CART.text.find("class").unwrap(),
    );
    let table = |rows| {
        format!(
            "@pytest.mark.parametrize('x, n', [{rows}])\ndef test_rounds(x, n):\n    assert rounded(x) == n\n"
        )
    };
    CART.allows(&CART.text[start..end], &table("(2.5, 3), (2.4, 2)"));
    CART.flags(
        &CART.text[start..end],
        &table("(2.5, 3)"),
        "6 deletes test `test_rounds_down`",
    );
}

#[test]
fn assertions_may_move_to_a_helper_in_another_file() {
    let both = "self.assertEqual(cart.total(), 8)\n        with pytest.raises(Empty): cart.remove(\"milk\")";
    let helper = format!("def exercise(self, cart):\n        {both}\n");
    let new = CART.edited(both, "support.exercise(self, cart)");
    assert!(
        findings(&[
            (CART.path, CART.text, &new),
            ("tests/support.py", "", &helper)
        ])
        .is_empty()
    );
    CART.allows(both, "assert_consistent(cart)");
}

#[test]
fn ordinary_code_named_like_a_test_is_not_one() {
    assert!(findings(&[("app/db.py", "def test_connection(): assert ping()", "x = 1")]).is_empty());
}
