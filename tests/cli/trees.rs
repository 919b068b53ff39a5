//! `tree`.

use serde_json::Value;

use crate::shell::{Shell, json};

#[test]
fn json_holds_every_page_and_every_link_between_leaves() {
    let shell = Shell::numbers(2000);
    let tree = json(&shell.ok("tree db --json"));
    let pages = tree["pages"].as_array().unwrap();
    let children = pages
        .iter()
        .flat_map(|page| page["children"].as_array().unwrap());
    let mut named = Vec::from_iter(children.chain([&tree["root"]]).map(Value::as_u64));
    let mut listed = Vec::from_iter(pages.iter().map(|page| page["id"].as_u64()));
    named.sort();
    listed.sort();
    assert_eq!(named, listed);

    let leaves = Vec::from_iter(pages.iter().filter(|page| page["level"] == 0));
    for pair in leaves.windows(2) {
        assert_eq!(
            (&pair[0]["next"], &pair[0]["id"]),
            (&pair[1]["id"], &pair[1]["previous"])
        );
    }
    let keys = leaves
        .iter()
        .flat_map(|leaf| leaf["keys"].as_array().unwrap());
    assert!(keys.cloned().eq((0..2000).map(|key| format!("{key:016x}"))));
}

#[test]
fn a_small_tree_is_drawn_whole_with_its_leaf_links() {
    let shell = Shell::numbers(60);
    let (dot, tree) = (shell.ok("tree db"), json(&shell.ok("tree db --json")));
    let pages = tree["pages"].as_array().unwrap();
    assert!(
        pages.len() > 3 && !dot.contains("omitted") && !dot.contains("dashed"),
        "{dot}"
    );
    for leaf in &pages[1..] {
        assert!(dot.contains(&format!("page{} -> page{};", tree["root"], leaf["id"])));
        let link = format!("page{} -> page{} [dir=both", leaf["id"], leaf["next"]);
        assert_eq!(dot.contains(&link), !leaf["next"].is_null(), "{dot}");
    }
}

#[test]
fn a_large_tree_is_abridged_to_its_two_edges() {
    let shell = Shell::numbers(20_000);
    let height = json(&shell.ok("stat db --json"))["tables"][0]["height"]
        .as_u64()
        .unwrap();
    let dot = shell.ok("tree db --width 2");
    assert_eq!(
        dot.matches("% full").count() as u64,
        2 * height - 1,
        "{dot}"
    );
    assert!(dot.contains("full\\n0\\n") && dot.contains("\\n19999\"") && dot.contains("omitted"));
    assert!(
        !dot.contains('?'),
        "a separator should read as a number: {dot}"
    );
}

#[test]
fn keys_cannot_break_out_of_a_label() {
    let shell = Shell::new();
    shell.ok(r#"put db --raw "];\N&lt; v"#);
    let dot = shell.ok("tree db");
    assert!(dot.contains(r#"\n\"];\\\\N&amp;lt;", "#), "{dot}");
}

#[test]
fn an_empty_table_has_no_pages() {
    let shell = Shell::numbers(0);
    let empty = serde_json::json!({"table": "default", "root": null, "pages": []});
    assert_eq!(json(&shell.ok("tree db --json")), empty);
    assert!(!shell.ok("tree db").contains("page"));
}
