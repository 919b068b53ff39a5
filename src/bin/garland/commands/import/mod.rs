//! `import`: CSV, TSV or JSON Lines into a table, in one transaction. The whole input is read and
//! sorted first, and then stored in key order.

mod doubting;
mod reading;
mod sorter;
mod storing;

use std::io::{self, IsTerminal, Read};

use anyhow::{Context, Result, ensure};
use clap::Args;
use encoding_rs::Encoding;
use garland::{Database, Error, WriteTransaction};

use crate::formats::names::doubt_about;
use crate::formats::records::{Format, Input};
use crate::formats::sniff::Head;
use crate::shared::args::{InputFile, KeyLimit, Place, Wait, built_in, size};
use crate::shared::output::{self, count};
use crate::shared::shape::{self, RAW, Shape};
use crate::shared::{files, store};
use reading::Source;
use sorter::Sorter;
use storing::{OnDuplicate, Tally};

#[derive(Args)]
pub struct Import {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    input: InputFile,
    /// The format [default: by the file's extension, or else by its content]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// The column or field that is the key; several make a tuple [default: key]
    #[arg(long, value_name = "NAME")]
    key: Vec<String>,
    /// The column or field that is the value; several make a tuple [default: the whole record, as JSON]
    #[arg(long, value_name = "NAME")]
    value: Vec<String>,
    /// The keys' type in a new table, such as u64 or (str,i64) [default: str]
    #[arg(long, value_name = "TYPE", value_parser = built_in)]
    key_type: Option<String>,
    /// The values' type in a new table [default: str, or json for a whole record]
    #[arg(long, value_name = "TYPE", value_parser = built_in)]
    value_type: Option<String>,
    /// Make a new table a multimap, which keeps every value of a repeated key
    #[arg(long, conflicts_with = "on_duplicate")]
    multimap: bool,
    /// Which value to keep of a key that repeats, or that the table has [default: refuse it]
    #[arg(long, value_name = "WHICH")]
    on_duplicate: Option<OnDuplicate>,
    /// The text's encoding, such as windows-1252 or shift_jis [default: UTF-8 or UTF-16]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// What divides the cells [default: a comma, a semicolon, a tab or a bar, as found]
    #[arg(long, value_name = "CHAR", value_parser = one_character)]
    delimiter: Option<u8>,
    /// The first row is data, and the columns are named 1, 2 and so on
    #[arg(long)]
    no_header: bool,
    /// A later row that looks like the header is data
    #[arg(long, conflicts_with = "no_header")]
    one_header: bool,
    /// Cells do go on over several lines, so give no warning about that
    #[arg(long, conflicts_with = "no_quotes")]
    multiline: bool,
    /// Keep the CR of a CRLF within quotes, though the file's lines end in CRLF
    #[arg(long)]
    keep_cr: bool,
    /// Quotes are plain text, and no cell has a delimiter or a line break in it
    #[arg(long)]
    no_quotes: bool,
    /// Leave out the lines that start with this
    #[arg(long, value_name = "CHAR", value_parser = one_character)]
    comment: Option<u8>,
    /// The page size of a new database
    #[arg(long, value_name = "BYTES", value_parser = size)]
    page_size: Option<usize>,
    #[command(flatten)]
    key_limit: KeyLimit,
    /// The memory for sorting, and as much again for changed pages
    #[arg(long, value_name = "BYTES", value_parser = size, default_value = "64M")]
    buffer_size: usize,
    /// Refuse a longer record than this, since each is held in memory
    #[arg(long, value_name = "BYTES", value_parser = size, default_value = "16M")]
    max_record_size: usize,
    #[command(flatten)]
    wait: Wait,
}

fn encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    let spellings = [
        name.to_owned(),
        name.replace(['-', '_'], ""),
        name.replace('_', "-"),
    ];
    let mut found = spellings
        .iter()
        .filter_map(|name| Encoding::for_label_no_replacement(name.as_bytes()));
    found
        .next()
        .ok_or("try windows-1252, latin1, macintosh, utf-16le, shift_jis, gbk or koi8-r")
}

fn one_character(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("give one ASCII character other than a quote, or the word tab"),
    }
}

pub fn import(args: &Import) -> Result<()> {
    let path = args.input.path();
    ensure!(
        path.is_some() || !io::stdin().is_terminal(),
        "there is nothing to import; name a file, or pipe one in"
    );
    shape::check_types(
        args.key_type.as_deref(),
        args.value_type.as_deref(),
        args.multimap,
    )?;
    let (input, len) = files::open_input(path)?;
    let options = args.wait.options().buffer_size(args.buffer_size);
    let mut options = args.key_limit.raise(options);
    if let Some(bytes) = args.page_size {
        options = options.page_size(bytes);
    }
    let format = args.format.or(path.and_then(Format::of_path));
    let tally = store::create_and_edit(&args.place.db, options, |db, txn| {
        fill(args, db, txn, input, len, format).context("nothing was imported")
    })?;
    let Tally { added, repeated } = tally;
    let repeats = match (repeated, args.on_duplicate) {
        (0, _) => String::new(),
        (_, Some(OnDuplicate::Last)) => {
            format!(", and replaced {}", count(repeated, "value", "values"))
        }
        _ => format!(", and left out {}", count(repeated, "repeat", "repeats")),
    };
    let added = count(added, "entry", "entries");
    let name = &args.place.table;
    output::tell(format_args!("imported {added} into {name:?}{repeats}"))
}

fn fill(
    args: &Import,
    db: &Database,
    txn: &mut WriteTransaction,
    input: impl Read,
    len: Option<u64>,
    format: Option<Format>,
) -> Result<Tally> {
    let bar = output::bar("importing", len);
    let mut input = bar.wrap_read(input);
    let head = Head::read(&mut input)?;
    ensure!(!head.is_dump(), "this is a dump; `garland load` reads it");
    let input = Input::new(&head, input, args.encoding, args.max_record_size)?;
    let format = format.unwrap_or(match input.rest().trim_ascii_start() {
        [b'{', ..] | [b'[', b'{' | b'\r' | b'\n', ..] => Format::Jsonl,
        _ => Format::Csv,
    });
    let source = Source::open(args, format, input)?;
    let shape = table_for(args, txn, source.keys.len(), source.values.len())?;
    let folder = files::folder_of(&args.place.db);
    let unsorted = || format!("cannot sort the entries in {}", folder.display());
    let mut sorter = Sorter::new(folder, args.buffer_size);
    let mut records = 0;
    let limit = db.max_key_len();
    source.read(&shape, &bar, &mut |line, key, value| {
        let len = key.len() + if shape.info.multimap { value.len() } else { 0 };
        ensure!(
            len <= limit,
            "line {line}: the {} too long: over {limit} bytes; raise --max-key-len",
            if shape.info.multimap {
                "key and its value are"
            } else {
                "key is"
            }
        );
        records += 1;
        let value = shape.packing.pack(value)?;
        sorter.push(line, key, &value).with_context(unsorted)
    })?;
    bar.finish_and_clear();
    if records == 0 {
        output::warn("the input has no records");
    }
    storing::store(txn, &shape, sorter, records, args.on_duplicate)
}

/// The table, which is made if need be. `keys` and `values` count the names that were picked.
fn table_for(
    args: &Import,
    txn: &mut WriteTransaction,
    keys: usize,
    values: usize,
) -> Result<Shape> {
    let name = &args.place.table;
    let text = |fields: usize| match fields {
        0 if !args.multimap => "json".to_owned(),
        0 | 1 => "str".to_owned(),
        _ => format!("({})", vec!["str"; fields].join(",")),
    };
    let is_new = matches!(txn.table_info(name), Err(Error::TableNotFound { .. }));
    let pick = |given: &Option<String>, fields: usize| match given {
        Some(given) => given.clone(),
        None if is_new => text(fields),
        None => RAW.to_owned(),
    };
    if is_new {
        doubt_about(name).into_iter().for_each(output::warn);
    }
    let key_type = pick(&args.key_type, keys);
    let value_type = pick(&args.value_type, values);
    let wanted = shape::new_table(&key_type, &value_type, args.multimap);
    let shape = Shape::find_or_create(txn, name, wanted)?.narrowed(&key_type, &value_type);
    ensure!(
        !shape.info.multimap || args.on_duplicate.is_none(),
        "{name:?} is a multimap, which keeps every value; leave out --on-duplicate"
    );
    Ok(shape)
}
