//! Text that does not look like what it is.

/// Control codes, and the characters that hide, reorder or break the text around them.
pub fn is_code(letter: char) -> bool {
    letter.is_control()
        || matches!(
            letter,
            '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}'
        )
        || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}')
}

/// Whether a table's name would pass for another on a screen, or for none.
pub fn is_hard_to_see(name: &str) -> bool {
    let is_odd_space = |letter: char| letter.is_whitespace() && letter != ' ';
    name.is_empty() || name != name.trim() || name.contains(is_code) || name.contains(is_odd_space)
}

/// A warning that shows such a name.
pub fn doubt_about(name: &str) -> Option<String> {
    let flaw = match name {
        _ if !is_hard_to_see(name) => return None,
        "" => "is empty",
        _ if name != name.trim() => "has a space at an end",
        _ => "has a character that does not show",
    };
    let advice = "so it is a table of its own; `garland rename` can change that";
    Some(format!("the name {name:?} {flaw}, {advice}"))
}
