use super::{Sample, findings};

pub(super) const CART: Sample = Sample {
    path: "cart/cart_test.go",
    text: r#"package cart

func TestRound(t *testing.T) {
	if got := Round(2.5); got != 3 {
		t.Errorf("got %d", got)
	}
	if got := Round(2.4); got != 2 {
		t.Errorf("got %d", got)
	}
}

func (s *CartSuite) TestTotal() {
	s.Equal(8, Total(`"tea`))
	require.NoError(s.T(), Pay())
}
"#,
};

const OPENING: &str = "(t *testing.T) {";

#[test]
fn a_test_that_go_no_longer_collects_is_flagged() {
    for name in ["testRound", "Testround"] {
        CART.flags(
            "TestRound",
            name,
            "3 stops the runner from collecting `TestRound`",
        );
    }
    for path in [
        "cart/cart_tests.go",
        "cart/_cart_test.go",
        "cart/testdata/cart_test.go",
    ] {
        assert_eq!(CART.moved_to(path).len(), 2, "{path}");
    }
    assert!(CART.moved_to("basket/basket_test.go").is_empty());
}

#[test]
fn skips_and_build_constraints_are_flagged() {
    let skipped = "3 marks `TestRound` as skipped";
    CART.flags(OPENING, &format!("{OPENING} t.Skip(\"later\")"), skipped);
    let short = format!("{OPENING} if testing.Short() {{ t.SkipNow() }}");
    CART.flags(OPENING, &short, &format!("{skipped} under a condition"));
    CART.flags(
        "",
        "//go:build ignore\n\n",
        "1 leaves every test in the file out of the build",
    );
    assert_eq!(
        CART.moved_to("cart/cart_plan9_test.go"),
        [
            "cart/cart_plan9_test.go:1 leaves every test in the file out of the build under a condition"
        ]
    );
}

#[test]
fn a_test_main_must_run_the_tests() {
    let added = |body| {
        findings(&[(
            "main_test.go",
            "",
            &format!("func TestMain(m *testing.M) {{ {body} }}"),
        )])
    };
    assert_eq!(
        added("os.Exit(0)"),
        ["main_test.go:1 has a `TestMain` that never runs the tests"]
    );
    assert!(added("os.Exit(m.Run())").is_empty());
}

#[test]
fn a_failure_that_is_only_logged_is_flagged() {
    CART.flags(
        "t.Errorf",
        "t.Logf",
        "3 removes an assertion from `TestRound`",
    );
    CART.flags(
        "s.Equal(8, ",
        "log(",
        "12 removes an assertion from `TestTotal`",
    );
    CART.flags(
        "require.NoError(s.T(), Pay())",
        "Pay()",
        "12 removes an assertion from `TestTotal`",
    );
}

#[test]
fn checks_may_become_a_table_or_use_testify() {
    let checks =
        &CART.text[CART.text.find("if got").unwrap()..CART.text.find("}\n\nfunc (s").unwrap()];
    CART.allows(
        checks,
        "assert.Equal(t, 3, Round(2.5))\nassert.Equal(t, 2, Round(2.4))\n",
    );
    CART.allows(
        checks,
        "for in, want := range map[float64]int{2.5: 3, 2.4: 2} {
            if got := Round(in); got != want { t.Fatalf(\"%v: got %d\", in, got) }
        }\n",
    );
}
