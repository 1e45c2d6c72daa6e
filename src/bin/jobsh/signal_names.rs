//! Signal names as `kill` and `trap` spell them.

use std::ops::RangeInclusive;

use nix::sys::signal::Signal;

use crate::sys::signal::LAST;

#[cfg(target_os = "linux")]
fn real_time() -> Option<RangeInclusive<i32>> {
    Some(libc::SIGRTMIN()..=libc::SIGRTMAX())
}

#[cfg(not(target_os = "linux"))]
fn real_time() -> Option<RangeInclusive<i32>> {
    None
}

/// The name of a signal, without `SIG`.
pub fn name(number: i32) -> Option<String> {
    if let Ok(signal) = Signal::try_from(number) {
        return signal.as_str().strip_prefix("SIG").map(String::from);
    }
    let range = real_time().filter(|range| range.contains(&number) && number <= LAST)?;
    Some(match (number - range.start(), range.end() - number) {
        (0, _) => "RTMIN".into(),
        (_, 0) => "RTMAX".into(),
        (above, below) if above <= below => format!("RTMIN+{above}"),
        (_, below) => format!("RTMAX-{below}"),
    })
}

/// Every signal that has a name, in ascending order.
pub fn all() -> impl Iterator<Item = (i32, String)> {
    (1..=LAST).filter_map(|number| Some((number, name(number)?)))
}

/// The signal that `text` names: by number, with 0 allowed, or by name in any case.
pub fn parse(text: &[u8]) -> Option<i32> {
    if let Some(number) = crate::text::number(text) {
        return (number == 0 || name(number).is_some()).then_some(number);
    }
    let text = text.to_ascii_uppercase();
    let wanted = text.strip_prefix(b"SIG").unwrap_or(&text);
    all()
        .find(|(_, name)| name.as_bytes() == wanted)
        .map(|(number, _)| number)
}
