//! Pieces of messages.

/// The end of a message about an unknown name: the nearest right one, or else all of them.
pub fn suggestion<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    let names: Vec<&str> = names.into_iter().collect();
    let wrong: String = wrong.chars().take(64).flat_map(char::to_lowercase).collect();
    let scored = names.iter().map(|name| (strsim::jaro_winkler(&wrong, name), name));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((score, name)) if score > 0.75 => format!("did you mean `{name}`?"),
        Some(_) => format!("expected one of: {}", names.join(", ")),
        None => "there are none".to_owned(),
    }
}

/// A number with its noun, such as "1 value" or "2 values".
pub fn counted(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A size for people to read, rounded up.
pub fn size(bytes: usize) -> String {
    match bytes.div_ceil(1024) {
        kib @ ..1024 => format!("{kib} KiB"),
        kib => format!("{:.1} MiB", kib as f64 / 1024.0),
    }
}

/// The first few names, and how many more there are. None if there are none.
pub fn some_of(most: usize, names: impl IntoIterator<Item = String>) -> Option<String> {
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(most).collect();
    match names.count() {
        0 => (!shown.is_empty()).then(|| shown.join(", ")),
        more => Some(format!("{} and {more} more", shown.join(", "))),
    }
}

/// A length of time for people to read: in seconds, or in minutes once it is long.
pub fn rough_time(time: std::time::Duration) -> String {
    let seconds = time.as_secs_f64().round() as u64;
    let seconds = if seconds < 120 { seconds } else { (seconds + 30) / 60 * 60 };
    humantime::format_duration(std::time::Duration::from_secs(seconds)).to_string()
}
