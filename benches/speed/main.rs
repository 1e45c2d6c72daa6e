//! `cargo bench [-- SECTION...]`. docs/performance.md has the method.

#[path = "../../tests/support/mod.rs"]
mod support;

mod contained;
mod events;
mod footprint;
mod launch;
mod measure;
mod packages;
mod release;
mod scale;
mod shells;
mod worker;

const SECTIONS: [(&str, fn()); 8] = [
    ("launch", launch::section),
    ("kept", launch::kept_section),
    ("contained", contained::section),
    ("shells", shells::section),
    ("scale", scale::section),
    ("events", events::section),
    ("footprint", footprint::section),
    ("packages", packages::section),
];

fn main() {
    if worker::serve_if_asked() {
        return;
    }
    let (flags, wanted): (Vec<_>, Vec<_>) = std::env::args()
        .skip(1)
        .partition(|argument| argument.starts_with('-'));
    // `cargo test --all-targets` runs this too, without the flag.
    if !flags.iter().any(|flag| flag == "--bench") {
        return;
    }
    let names = SECTIONS.map(|(name, _)| name);
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("{unknown} is no section; there are {}", names.join(", "));
        std::process::exit(2);
    }
    let library = release::shared_library();
    // SAFETY: there is no other thread yet.
    unsafe { std::env::set_var("JOBCTL_TEST_LIBDIR", library.with_file_name("")) };
    for (name, section) in SECTIONS {
        if wanted.is_empty() || wanted.iter().any(|other| other == name) {
            section();
        }
    }
}
