//! From any bytes to a forged file: they pick a valid one, and list the edits to make to it.

use std::ops::Range;
use std::sync::LazyLock;

use super::reader::{HEADER_BYTES, HEADER_COPIES};
use super::sample::{Ending, Sample};
use super::seal::{Mend, seal};
use super::{number, set_number};

/// An edit is its kind, a kind of field, two bytes that pick the field, and four of operand.
pub const EDIT_BYTES: usize = 8;

static SAMPLES: LazyLock<[Sample; 6]> = LazyLock::new(|| {
    [
        Sample::new(1, 512, Ending::Closed),
        Sample::new(2, 512, Ending::Killed),
        Sample::new(3, 512, Ending::KilledUnsynced),
        Sample::new(4, 2048, Ending::Killed),
        Sample::new(5, 512, Ending::Patched),
        Sample::new(6, 512, Ending::Named),
    ]
});

/// The first byte picks the file and how it is sealed. The rest are edits.
pub fn forge(input: &[u8]) -> Vec<u8> {
    let (&choice, edits) = input.split_first().unwrap_or((&0, &[]));
    let sample = &SAMPLES[match choice {
        ..176 => usize::from(choice % 4),
        _ if choice % 4 == 0 => 5,
        _ => 4,
    }];
    let mut file = sample.bytes.clone();
    let mut len = file.len();
    for &edit in edits.as_chunks().0.iter().take(64) {
        len = apply(sample, &mut file, edit).unwrap_or(len);
    }
    if choice & 32 == 0 {
        // The edits went to one header copy, and the other could outrank it.
        let edited = sample.survey.fields["version"][0].start - 8;
        for at in HEADER_COPIES {
            file.copy_within(edited..edited + HEADER_BYTES, at);
        }
    }
    file.resize(len, 0);
    match choice / 4 % 8 {
        0 => {}
        1..4 => seal(&mut file, Mend::Nothing),
        _ => seal(&mut file, Mend::Nodes),
    }
    file
}

/// Gives the file's new length, if the edit changes that.
fn apply(sample: &Sample, file: &mut [u8], edit: [u8; EDIT_BYTES]) -> Option<usize> {
    let (fields, page_size) = (&sample.survey.fields, sample.survey.page_size);
    let alike = fields.values().nth(usize::from(edit[1]) % fields.len())?;
    let place = alike[number(&edit[2..4]) as usize % alike.len()].clone();
    let operand = number(&edit[4..]);
    let other = alike[operand as usize % alike.len()].clone();
    let page = |at: usize| at - at % page_size..at - at % page_size + page_size;
    let anywhere = number(&edit[1..4]) as usize % file.len();
    let old = number(&file[place.clone()][..place.len().min(8)]);

    let new = match edit[0] % 16 {
        0 | 1 => operand % 128,
        2 => operand,
        3 | 4 => old.wrapping_add(operand % 9).wrapping_sub(4),
        5 => old ^ 1 << (operand % (8 * place.len().clamp(1, 8) as u64)),
        6 => near_a_limit(operand),
        kind => {
            match kind {
                7 | 8 => copy(file, other, place),
                9 => {
                    let before = file[place.clone()].to_vec();
                    copy(file, other.clone(), place);
                    file[other]
                        .iter_mut()
                        .zip(before)
                        .for_each(|(byte, new)| *byte = new);
                }
                10 => file[place].fill(operand as u8),
                11 => copy(file, page(other.start), page(place.start)),
                12 => {
                    let past = &sample.commits[operand as usize % sample.commits.len()].bytes();
                    let page = page(place.start);
                    file[page.clone()].copy_from_slice(past.get(page)?);
                }
                13 => file[page(place.start)][(operand >> 8) as usize % page_size] = operand as u8,
                14 => file[anywhere] = operand as u8,
                _ => return Some(operand as usize % (2 * file.len())),
            }
            return None;
        }
    };
    set_number(&mut file[place], new);
    None
}

fn copy(file: &mut [u8], from: Range<usize>, to: Range<usize>) {
    file.copy_within(from.start..from.start + from.len().min(to.len()), to.start);
}

/// A power of two, or a number just below or above one.
fn near_a_limit(operand: u64) -> u64 {
    let power = [8, 14, 15, 16, 24, 31, 32, 40, 47, 48, 61, 62, 63, 64][operand as usize % 14];
    let limit = 1u64.checked_shl(power).unwrap_or(0);
    limit.wrapping_add((operand >> 8) % 5).wrapping_sub(3)
}
