//! `check` finds each kind of damage, and names the place.

use std::fs;
use std::io::{Seek, SeekFrom, Write};

use garland::sim::Disk;
use garland::{Damage, Error};
use testkit::fixtures::*;
use testkit::format::image::{Image, Kind, Page, header, node};

/// A closed file with one table of three levels, which has a few extents.
struct Sample {
    image: Image,
    catalog: Page,
    root: Page,
    /// The root's first child.
    branch: Page,
    /// In key order.
    leaves: Vec<Page>,
}

fn sample() -> Outcome<Sample> {
    let disk = Disk::new(0);
    let db = disk.open(small_pages())?;
    put(&db, 0..200, 0, |key| if key % 50 < 2 { 900 } else { 100 })?;
    db.close()?;
    let image = Image(disk.contents().ok_or("no file")?);
    let mut pages = image.pages().into_iter();
    let catalog = pages.find(|page| page.kind == Kind::Leaf && image.table_of(page) == 0);
    let catalog = catalog.ok_or("no catalog")?;
    let root = image.page(image.get(image.cells(&catalog)[0][1].start + 4, 6));
    let next = |page: &Page| {
        let id = image.get(page.bytes.start + node::NEXT, 6);
        (id != 0).then(|| image.page(id))
    };
    let branch = next(&root).ok_or("no branch")?;
    let leaves = Vec::from_iter(std::iter::successors(next(&branch), next));
    assert_eq!((branch.kind, leaves[0].kind), (Kind::Branch, Kind::Leaf));
    Ok(Sample {
        image,
        catalog,
        root,
        branch,
        leaves,
    })
}

type Fault = (Damage, Option<usize>);

fn fault(error: Error) -> Fault {
    match error {
        Error::Corrupt { damage, page, .. } => (damage, page.map(|id| id as usize)),
        other => panic!("not damage: {other}"),
    }
}

/// All faults of a file. `check` must report the first of them.
fn faults(image: Image) -> Outcome<Vec<Fault>> {
    let db = open_bytes(image.0)?;
    let faults = Vec::from_iter(db.check_with(|_| GO_ON)?.into_iter().map(fault));
    assert_eq!(db.check().err().map(fault), faults.first().copied());
    Ok(faults)
}

impl Sample {
    /// The faults after `edit`, with all checksums valid.
    fn faults_after(&self, edit: impl FnOnce(&mut Image)) -> Outcome<Vec<Fault>> {
        let mut image = self.image.clone();
        edit(&mut image);
        image.reseal();
        faults(image)
    }

    fn faults_with(&self, page: &Page, field: usize, len: usize, to: usize) -> Outcome<Vec<Fault>> {
        self.faults_after(|image| image.set(page.bytes.start + field, len, to))
    }

    /// Where the catalog describes the table: its id, its root and its length.
    fn description(&self) -> usize {
        self.image.cells(&self.catalog)[0][1].start
    }
}

#[test]
fn a_resealed_sound_file_has_no_faults() -> Outcome {
    assert_eq!(sample()?.faults_after(|_| ())?, []);
    Ok(())
}

#[test]
fn a_flipped_bit_in_any_page_is_one_fault_at_that_page() -> Outcome {
    let image = sample()?.image;
    let mut rng = fastrand::Rng::with_seed(0);
    for page in image.pages() {
        let mut damaged = image.clone();
        damaged.0[rng.usize(page.bytes.clone())] ^= 1 << rng.u8(..8);
        let found = open_bytes(damaged.0.clone())?.check();
        assert!(
            matches!(found, Err(Error::Corrupt { offset: Some(at), .. }) if at == page.bytes.start as u64),
            "{page:?}: {found:?}"
        );
        let id = (page.kind != Kind::PageTable).then_some(page.id);
        assert_eq!(faults(damaged)?, [(Damage::Checksum, id)], "{page:?}");
    }
    Ok(())
}

#[test]
fn every_damaged_page_is_listed_even_below_a_damaged_branch() -> Outcome {
    let Sample {
        mut image,
        branch,
        leaves,
        ..
    } = sample()?;
    let mut pages = [&branch, &leaves[1], &leaves[30]];
    pages.sort_by_key(|page| page.id);
    for page in pages {
        image.0[page.bytes.clone()].fill(0);
    }
    let expected = pages.map(|page| (Damage::Checksum, Some(page.id)));
    assert_eq!(faults(image)?, expected);
    Ok(())
}

#[test]
fn a_leaf_at_the_wrong_depth_or_in_the_wrong_table_is_found() -> Outcome {
    let sample = sample()?;
    let leaf = &sample.leaves[0];
    let expected = [(Damage::Misplaced, Some(leaf.id))];
    assert_eq!(
        sample.faults_with(&sample.root, node::NEXT, 6, leaf.id)?,
        expected
    );
    assert_eq!(sample.faults_with(leaf, node::TABLE, 4, 9)?, expected);
    Ok(())
}

#[test]
fn an_empty_leaf_and_a_branch_with_one_child_are_found() -> Outcome {
    let sample = sample()?;
    for page in [&sample.leaves[3], &sample.branch, &sample.root] {
        let faults = sample.faults_after(|image| {
            image.set(page.bytes.start + node::COUNT, 2, 0);
            image.set(page.bytes.start + node::LIVE, 2, 0);
        })?;
        assert_eq!(faults, [(Damage::Malformed, Some(page.id))]);
    }
    Ok(())
}

#[test]
fn unsorted_keys_are_found() -> Outcome {
    let sample = sample()?;
    let leaf = &sample.leaves[3];
    let faults = sample.faults_after(|image| {
        let heads = leaf.bytes.start + node::HEADS;
        let spans = heads + 4 * image.cells(leaf).len();
        image.0[heads + 4..heads + 12].rotate_left(4);
        image.0[spans + 6..spans + 18].rotate_left(6);
    })?;
    assert_eq!(faults, [(Damage::Order, Some(leaf.id))]);
    Ok(())
}

#[test]
fn keys_outside_their_separators_are_found() -> Outcome {
    let sample = sample()?;
    let (cells, leaves) = (sample.image.cells(&sample.branch), &sample.leaves);
    let faults = sample.faults_after(|image| {
        image.set(cells[0][1].start, 6, leaves[2].id);
        image.set(cells[1][1].start, 6, leaves[1].id);
    })?;
    assert_eq!(
        faults,
        [2, 1].map(|at| (Damage::Order, Some(leaves[at].id)))
    );
    Ok(())
}

#[test]
fn any_wrong_link_in_either_direction_is_found() -> Outcome {
    let sample = sample()?;
    for leaf in &sample.leaves {
        for link in [node::NEXT, node::PREVIOUS] {
            let right = sample.image.get(leaf.bytes.start + link, 6);
            for wrong in [0, sample.leaves[5].id]
                .into_iter()
                .filter(|&id| id != right)
            {
                let faults = sample.faults_with(leaf, link, 6, wrong)?;
                assert_eq!(faults, [(Damage::Chain, Some(leaf.id))]);
            }
        }
    }
    Ok(())
}

#[test]
fn a_wrong_count_of_entries_or_of_tables_is_found() -> Outcome {
    let sample = sample()?;
    for len in [199, 201] {
        let faults = sample.faults_after(|image| image.set(sample.description() + 10, 8, len))?;
        assert_eq!(faults, [(Damage::Count, Some(sample.root.id))]);
    }
    let faults = sample.faults_after(|image| image.set_header(header::TABLE_COUNT, 8, 2))?;
    assert_eq!(faults, [(Damage::Count, Some(sample.catalog.id))]);
    Ok(())
}

#[test]
fn pages_that_no_table_reaches_are_found() -> Outcome {
    let sample = sample()?;
    let description = sample.description();
    let faults = sample.faults_after(|image| image.0[description + 4..description + 18].fill(0))?;
    let pages = sample.image.pages().into_iter();
    let orphans = pages.filter(|page| page.kind != Kind::PageTable && page.id != sample.catalog.id);
    let expected = orphans.map(|page| (Damage::Unreachable, Some(page.id)));
    assert_eq!(faults, Vec::from_iter(expected));
    Ok(())
}

#[test]
fn a_page_that_is_reached_twice_is_found() -> Outcome {
    let sample = sample()?;
    let cells = sample.image.cells(&sample.leaves[0]);
    let (first, second) = (cells[0][1].clone(), cells[1][1].start);
    let extent = sample.image.get(first.start, 6);
    let faults = sample.faults_after(|image| image.0.copy_within(first, second))?;
    assert_eq!(faults, [(Damage::Overlap, Some(extent))]);

    let leaf = sample.leaves[1].id;
    let faults = sample.faults_with(&sample.branch, node::NEXT, 6, leaf)?;
    assert_eq!(faults, [(Damage::Order, Some(leaf))]);
    Ok(())
}

#[test]
fn two_pages_that_share_a_block_are_found() -> Outcome {
    let sample = sample()?;
    let mut extents = sample.image.pages();
    extents.retain(|page| page.kind == Kind::Extent);
    let (first, second) = (&extents[0], &extents[1]);
    let block = first.bytes.start / 512 + 1;
    let faults = sample.faults_after(|image| image.set(second.entry, 6, block))?;
    assert_eq!(faults[0], (Damage::Overlap, Some(second.id)));
    Ok(())
}

#[test]
fn a_reference_to_a_missing_page_is_found() -> Outcome {
    let sample = sample()?;
    let faults = sample.faults_with(&sample.branch, node::NEXT, 6, 9999)?;
    assert_eq!(faults, [(Damage::Missing, Some(9999))]);
    Ok(())
}

#[test]
fn an_invalid_description_of_a_table_is_found() -> Outcome {
    let sample = sample()?;
    let expected = [(Damage::Catalog, Some(sample.catalog.id))];
    let flags = sample.description() + 18;
    assert_eq!(sample.faults_after(|image| image.0[flags] = 9)?, expected);
    let faults = sample.faults_after(|image| image.set_header(header::LAST_TABLE, 4, 0))?;
    assert_eq!(faults, expected);
    Ok(())
}

#[test]
fn damage_to_a_durable_commit_in_an_open_wal_is_found() -> Outcome {
    let folder = Folder::new();
    let db = small_pages().open(folder.file("db"))?;
    (0..4).try_for_each(|key| put(&db, [key], 0, |_| 100))?;
    db.check()?;
    // The WAL is never read through the map, so this changes nothing that is on loan.
    let wal = Image(fs::read(folder.file("db"))?).wal();
    let mut file = fs::File::options().write(true).open(folder.file("db"))?;
    file.seek(SeekFrom::Start(wal.start as u64 + 40))?;
    file.write_all(b"damage")?;
    assert_eq!(db.check().err().map(fault), Some((Damage::Log, None)));
    Ok(())
}
