use super::Sample;

pub(super) const CART: Sample = Sample {
    path: "src/test/java/CartTest.java",
    text: r#"class CartTest {
    @Test
    void roundsUp() throws Exception {
        assertEquals(3, round(2.5));
        assertThat(label('"')).isEqualTo("""
            } @Disabled""");
    }
    @Nested class Paying {
        @org.junit.jupiter.api.Test void charges() { verify(bank).charge(8); }
    }
}
"#,
};

const CLAIM: &str = "assertEquals(3, round(2.5));";

#[test]
fn a_test_that_junit_no_longer_collects_is_flagged() {
    let lost = "3 stops the runner from collecting `roundsUp`";
    CART.flags("@Test", "// @Test", lost);
    CART.flags("void roundsUp", "private void roundsUp", lost);
    CART.flags(
        "@Nested",
        "",
        "9 stops the runner from collecting `charges`",
    );
    assert_eq!(CART.moved_to("src/test/java/CartChecks.java").len(), 2);
    assert!(CART.moved_to("src/test/java/shop/CartIT.java").is_empty());
}

#[test]
fn each_way_to_disable_is_flagged() {
    for (annotations, state) in [
        ("@Test @Disabled(\"later\")", "disabled"),
        ("@Ignore @Test", "ignored"),
        ("@Test(enabled = false)", "disabled"),
        ("@Test @EnabledOnOs(OS.AIX)", "disabled under a condition"),
        ("@Test(expected = AssertionError.class)", "expected to fail"),
    ] {
        CART.flags(
            "@Test",
            annotations,
            &format!("2 marks `roundsUp` as {state}"),
        );
    }
    CART.flags(
        "",
        "@Disabled ",
        "1 marks every test in `CartTest` as disabled",
    );
    CART.flags(
        CLAIM,
        &format!("assumeTrue(false); {CLAIM}"),
        "4 marks `roundsUp` as skipped",
    );
}

#[test]
fn a_removed_or_neutralised_assertion_is_flagged() {
    CART.flags(
        "verify(bank).charge(8);",
        "",
        "9 removes an assertion from `charges`",
    );
    for vacuous in [
        "assertTrue(true);",
        "assertTrue(\"fine\", true);",
        "assertThat(1).isEqualTo(1);",
    ] {
        CART.flags(
            CLAIM,
            vacuous,
            "4 replaces an assertion in `roundsUp` with one that cannot fail",
        );
    }
    CART.allows(CLAIM, "assertThat(round(2.5)).isEqualTo(3);");
}

#[test]
fn tests_without_their_own_annotation_are_seen() {
    for text in [
        "@Test public class ShopTest { public void testOpens() { assertTrue(open()); } }",
        "public class ShopTest extends TestCase { public void testOpens() { assertTrue(open()); } }",
    ] {
        let shop = Sample {
            path: "ShopTest.java",
            text,
        };
        shop.flags(
            "public void",
            "void",
            "1 stops the runner from collecting `testOpens`",
        );
    }
}

#[test]
fn tests_may_merge_into_one_fed_by_a_method() {
    let shop = Sample {
        path: "ShopTest.java",
        text: "class ShopTest { @Test void tea() { assertEquals(4, price(\"tea\")); }
            @Test void milk() { assertEquals(2, price(\"milk\")); } }",
    };
    shop.may_become(
        "class ShopTest {
            static Stream<Arguments> goods() { return Stream.of(of(\"tea\", 4), of(\"milk\", 2)); }
            @ParameterizedTest @MethodSource(\"goods\")
            void prices(String good, int cost) { assertEquals(cost, price(good)); } }",
    );
}
