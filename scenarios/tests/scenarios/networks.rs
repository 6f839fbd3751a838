//! The messages about a faulty network.

use regenq_testing::*;

#[test]
fn faults_are_refused_by_name() {
    let routed = |route: &str| format!("{}; route = {{ {route} }}", jobs(1.0, AT_A_AND_B));
    let closed = |more: &str| format!("job; population = 4; service = {{ {AT_A_AND_B} }}; {more}");
    let impatient = jobs(1.0, AT_A_AND_B) + "; patience = 'E1'";
    let cases: [(&str, &str, String, &[&str]); 16] = [
        ("", "", routed("a = 'c'"), &["unknown station `c`", "a, b"]),
        (
            "",
            "",
            routed("b = { a = 0.7, b = 0.5 }"),
            &["from `b` add up to 1.2"],
        ),
        (
            "",
            "",
            routed("a = 'b', b = 'a'"),
            &["`job` has no way out"],
        ),
        (
            "",
            "",
            jobs(1.0, "a = 'E1'") + "; route = { a = 'b' }",
            &["no service time at `b`"],
        ),
        (
            "",
            "",
            jobs(1.0, "a = 'E1'") + "; start = 'b'",
            &["no service time at `b`"],
        ),
        (
            "",
            "",
            jobs(1.0, AT_A_AND_B) + "; population = 2",
            &["either an `arrival` or"],
        ),
        (
            "",
            "",
            jobs(1.0, AT_A_AND_B).replace("job", "A"),
            &["`A`", "used twice"],
        ),
        (
            "",
            "",
            closed("route = { a = 'b', b = { a = 0.9 } }"),
            &["0.1 over at `b`"],
        ),
        (
            "",
            "",
            closed("route = { a = 'b', b = 'b' }"),
            &["never comes back from `b`"],
        ),
        (
            "",
            "",
            closed("patience = 'E1'"),
            &["`patience` has no meaning"],
        ),
        ("", "buffer = 1", closed(""), &["would lose", "block"]),
        (BLOCKS, BLOCKS, closed(""), &["deadlock", "`a` → `b` → `a`"]),
        (
            BLOCKS,
            BLOCKS,
            routed("a = 'b', b = { a = 0.1 }"),
            &["deadlock"],
        ),
        (
            "discipline = 'ps'",
            BLOCKS,
            routed("a = 'b'"),
            &["`ps`", "blocked"],
        ),
        (
            "copies = 2; dispatch = 'fork-join'",
            "",
            impatient,
            &["`fork-join`", "`patience`"],
        ),
        ("copies = 2; choices = 3", "", routed(""), &["3 `choices`"]),
    ];
    for (a, b, class, words) in cases {
        let text = network(&[&format!("a; {a}"), &format!("b; {b}")], &[&class], "");
        assert_mentions(&refusal(&text), words);
    }
}

#[test]
fn a_fault_in_a_long_route_names_its_own_line() {
    let text = network(
        &["a", "b"],
        &[&jobs(1.0, AT_A_AND_B)],
        "[system.class.route]\na = 'b'\nb = 'c'\n",
    );
    assert_mentions(
        &refusal(&text),
        &[&format!("test:{}:", text.lines().count())],
    );
}
