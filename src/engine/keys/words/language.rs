//! The languages whose words an index can stem.

const NAMES: [&str; 18] = [
    "arabic",
    "danish",
    "dutch",
    "english",
    "finnish",
    "french",
    "german",
    "greek",
    "hungarian",
    "italian",
    "norwegian",
    "portuguese",
    "romanian",
    "russian",
    "spanish",
    "swedish",
    "tamil",
    "turkish",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Language(pub(super) &'static str);

impl Language {
    pub const ENGLISH: Self = Self("english");

    pub fn named(name: &str) -> Result<Self, String> {
        let known = NAMES.into_iter().find(|known| known.eq_ignore_ascii_case(name));
        known.map(Self).ok_or_else(|| {
            format!("there is no stemmer for {name:.80?}; the languages are {}", NAMES.join(", "))
        })
    }

    pub fn name(self) -> &'static str {
        self.0
    }

    #[cfg(all(any(test, fuzzing), feature = "search"))]
    pub fn all() -> [Self; 18] {
        NAMES.map(Self)
    }
}
