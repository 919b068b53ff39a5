//! `tree`: a table's pages, abridged for Graphviz or complete as JSON.

use std::collections::HashSet;
use std::io::Write;

use anyhow::{Result, ensure};
use clap::Args;
use garland::ReadTransaction;
use garland::inspect::{self, Page};
use serde_json::{Value, json};

use crate::shared::args::Place;
use crate::shared::escape::{disarm_json, escape, hex};
use crate::shared::kind::Kind;
use crate::shared::output::{self, Finding, count};
use crate::shared::shape::Shape;
use crate::shared::store;

const KEYS_IN_A_LABEL: usize = 4;
const LETTERS_OF_A_KEY: usize = 24;

#[derive(Args)]
pub struct Tree {
    #[command(flatten)]
    pub place: Place,
    /// Draw at most N pages of each level
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(2..))]
    pub width: u16,
    /// List every page and key in JSON instead
    #[arg(long, conflicts_with = "width")]
    pub json: bool,
}

pub fn tree(args: &Tree) -> Result<()> {
    let txn = store::open_to_read(&args.place.db)?.begin_read()?;
    let shape = Shape::find(&txn, &args.place.table)?;
    let root = inspect::root(&txn, &shape.name)?;
    let mut walk = Walk {
        txn: &txn,
        seen: HashSet::new(),
    };
    let mut out = output::stream();
    if args.json {
        list(&mut out, &mut walk, &shape, root)?;
    } else {
        draw(&mut out, &mut walk, &shape, root, args.width.into())?;
    }
    Ok(out.flush()?)
}

/// Reads each page once, so that no damage can make a walk go on for ever.
struct Walk<'t> {
    txn: &'t ReadTransaction,
    seen: HashSet<u64>,
}

impl<'t> Walk<'t> {
    fn page(&mut self, id: u64) -> Result<Page<'t>> {
        let fault = || {
            Finding(format!(
                "page {id} is used twice; `garland check` lists the damage"
            ))
        };
        ensure!(self.seen.insert(id), fault());
        Ok(inspect::page(self.txn, id)?)
    }
}

/// Writes a page on each line, parents before their children, and leaves in key order.
fn list(out: &mut impl Write, walk: &mut Walk<'_>, shape: &Shape, root: u64) -> Result<()> {
    let link = |id: u64| (id != 0).then_some(id);
    let name = disarm_json(&json!(shape.name).to_string());
    write!(
        out,
        "{{\"table\":{name},\"root\":{},\"pages\":[",
        json!(link(root))
    )?;
    let mut waiting = Vec::from_iter(link(root));
    while let Some(id) = waiting.pop() {
        let page = walk.page(id)?;
        waiting.extend(page.children.iter().rev());
        let json = json!({
            "id": id,
            "level": page.level,
            "fill": page.fill,
            "keys": Value::from_iter(page.keys.iter().map(|key| hex(key))),
            "children": page.children,
            "next": link(page.next),
            "previous": link(page.previous),
        });
        write!(out, "{}\n{json}", if id == root { "" } else { "," })?;
    }
    Ok(writeln!(out, "\n]}}")?)
}

/// A box in one row of the picture.
enum Item<'t> {
    Page(Page<'t>),
    /// Stands for some children of one parent, of which `id` is the first.
    Omitted {
        id: u64,
        pages: u64,
    },
}

impl Item<'_> {
    fn name(&self) -> String {
        match self {
            Self::Page(page) => format!("page{}", page.id),
            Self::Omitted { id, .. } => format!("omitted{id}"),
        }
    }
}

fn draw(
    out: &mut impl Write,
    walk: &mut Walk<'_>,
    shape: &Shape,
    root: u64,
    width: usize,
) -> Result<()> {
    let title = format!(
        "{}: {}",
        escape(&shape.name),
        count(shape.info.len, "entry", "entries")
    );
    writeln!(out, "digraph tree {{")?;
    writeln!(
        out,
        "  graph [label={}, labelloc=t, fontname=Helvetica, nodesep=0.45];",
        label([title])
    )?;
    writeln!(
        out,
        "  node [shape=box, style=\"rounded,filled\", fontname=Helvetica, fontsize=11];"
    )?;
    writeln!(out, "  edge [arrowsize=0.6];")?;
    let kind = shape.tree_key();
    let mut row = Vec::new();
    if root != 0 {
        row.push(Item::Page(walk.page(root)?));
    }
    while !row.is_empty() {
        draw_row(out, &row, &kind)?;
        row = row_below(out, walk, &row, width)?;
    }
    Ok(writeln!(out, "}}")?)
}

/// Picks the first and the last children of a row, and draws the edges down to them.
fn row_below<'t>(
    out: &mut impl Write,
    walk: &mut Walk<'t>,
    row: &[Item<'t>],
    width: usize,
) -> Result<Vec<Item<'t>>> {
    let parents = row.iter().filter_map(|item| match item {
        Item::Page(page) => Some((item.name(), &page.children)),
        Item::Omitted { .. } => None,
    });
    let total: usize = parents.clone().map(|(_, children)| children.len()).sum();
    let mut omitted =
        (0..total).map(|index| index >= width.div_ceil(2) && index + width / 2 < total);
    let mut below = Vec::new();
    for (parent, children) in parents {
        let mut items = Vec::new();
        for (&id, omit) in children.iter().zip(&mut omitted) {
            match (omit, items.last_mut()) {
                (true, Some(Item::Omitted { pages, .. })) => *pages += 1,
                (true, _) => items.push(Item::Omitted { id, pages: 1 }),
                (false, _) => items.push(Item::Page(walk.page(id)?)),
            }
        }
        for item in &items {
            writeln!(out, "  {parent} -> {};", item.name())?;
        }
        below.extend(items);
    }
    Ok(below)
}

fn draw_row(out: &mut impl Write, row: &[Item<'_>], kind: &Kind) -> Result<()> {
    let are_leaves = matches!(row.first(), Some(Item::Page(page)) if page.level == 0);
    writeln!(out, "  {{ rank=same;")?;
    for item in row {
        let (lines, look) = match item {
            Item::Page(page) if are_leaves => (page_lines(page, kind), "fillcolor=\"#e4f2e0\""),
            Item::Page(page) => (page_lines(page, kind), "fillcolor=\"#e6ebf5\""),
            Item::Omitted { pages, .. } => {
                (vec![format!("{pages} more")], "style=\"rounded,dashed\"")
            }
        };
        writeln!(out, "    {} [label={}, {look}];", item.name(), label(lines))?;
    }
    for (left, right) in row.iter().zip(&row[1..]) {
        let look = match (left, right) {
            // These edges only keep the branches in order.
            _ if !are_leaves => "style=invis",
            (Item::Page(left), Item::Page(right))
                if (left.next, left.id) == (right.id, right.previous) =>
            {
                "dir=both, color=\"#2e7d32\""
            }
            _ => "dir=both, color=\"#2e7d32\", style=dashed",
        };
        writeln!(out, "    {} -> {} [{look}];", left.name(), right.name())?;
    }
    Ok(writeln!(out, "  }}")?)
}

fn page_lines(page: &Page<'_>, kind: &Kind) -> Vec<String> {
    let show = |key: &&[u8]| key_text(key, kind, page.level > 0);
    let mut lines = vec![format!("page {}, {:.0}% full", page.id, page.fill * 100.0)];
    match &page.keys[..] {
        [first, middle @ .., last] if page.keys.len() > KEYS_IN_A_LABEL => {
            lines.extend([show(first), format!("({} more)", middle.len()), show(last)]);
        }
        keys => lines.extend(keys.iter().map(show)),
    }
    lines
}

/// A separator is often only the start of a key. Filled up with zeros, it reads as the lowest key
/// that can lie to its right.
fn key_text(key: &[u8], kind: &Kind, is_separator: bool) -> String {
    let most_zeros = if is_separator { 64 } else { 0 };
    let mut filled = (0..=most_zeros).map(|zeros| [key, &vec![0; zeros]].concat());
    let text = kind.show(filled.find(|key| kind.holds(key)).as_deref().unwrap_or(key));
    match text.char_indices().nth(LETTERS_OF_A_KEY) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text,
    }
}

/// A quoted label. Graphviz reads both backslash sequences and HTML entities in one.
fn label(lines: impl IntoIterator<Item = String>) -> String {
    let quote = |line: String| {
        line.replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
    };
    format!(
        "\"{}\"",
        Vec::from_iter(lines.into_iter().map(quote)).join("\\n")
    )
}
