use unicode_normalization::UnicodeNormalization;

use super::*;

fn read_by(splitting: Splitting, language: Option<Language>, text: &str) -> String {
    let mut words = Vec::new();
    Analyzer::new(splitting, language).read(text, |keys, _| words.push(keys.join("|")));
    words.join(" ")
}

fn read(text: &str) -> String {
    read_by(Splitting::Current, None, text)
}

#[test]
fn words_are_folded_for_case_accents_and_width() {
    for (text, expected) in [
        ("n/Toy_dog's  2nd-best", "n toy dog s 2nd best"),
        (
            "Café CAFE\u{301} Straße STRAẞE İstanbul Łódź Œuvre ﬁn",
            "cafe cafe strasse strasse istanbul lodz oeuvre fin",
        ),
        ("ΟΔΌΣ οδος Ёж", "οδοσ οδοσ еж"),
        ("Ｒｕｓｔ™で東京タワー2020", "rust で 東 京 タ ワ ー 2020"),
        ("ｶﾞス 葛\u{e0100}飾", "ガ ス 葛 飾"),
        ("soft\u{ad}ware a\0b हिन्दी كَتَبَ كـتاب", "software a b हिन्दी كتب كتاب"),
        ("۱۴۰۳ ٢٠ ๒๕ 𝟗𝟘", "1403 20 25 90"),
        ("⽇本 ⻑ ㈱ Ⓐ", "日 本 ⻑ 株 a"),
        ("Einstein¹² km² H₂O 10³ ½", "einstein km2 h2o 10 3 1 2"),
    ] {
        assert_eq!(read(text), expected);
    }
}

#[test]
fn a_sign_that_ends_a_name_counts() {
    for (text, expected) in [
        ("C, C++, C#; (F#) C++17 C#12 C#.NET", "c c++ c# f# c++ 17 c# 12 c# net"),
        ("GTK+ Notepad++ A+ libstdc++6", "gtk + notepad ++ a + libstdc ++ 6"),
        ("a+b 1+2 a + b page#top #1 issue#7", "a b 1 2 a b page top 1 issue 7"),
        ("Ｃ＋＋とC♯を", "c++ と c# を"),
    ] {
        assert_eq!(read(text), expected);
    }
}

#[test]
fn an_emoji_is_one_word_however_many_characters_it_has() {
    assert_eq!(read("hot🔴🔵 ❤\u{fe0f}❤ 🇩🇪🇫🇷 👍🏽 ©2020"), "hot 🔴 🔵 ❤ ❤ 🇩🇪 🇫🇷 👍🏽 2020");
    assert_eq!(read("1 1\u{fe0f}\u{20e3}2\u{20e3}"), "1 1\u{20e3} 2\u{20e3}");
    assert_eq!(read("👩\u{200d}🔬!"), "👩\u{200d}🔬");
}

#[test]
fn long_words_differ_in_their_last_letter_too() {
    for start in ["x".repeat(500), "가".repeat(30)] {
        let [first, second] = ["a", "b"].map(|end| read(&format!("{start}{end}")));
        assert!(first != second && first.len() <= MAX_WORD + 17);
    }
}

#[test]
fn the_earlier_rules_stay_as_they_were() {
    let read = |text| read_by(Splitting::Earlier, Some(Language::ENGLISH), text);
    assert_eq!(
        read("Running C++ 🔴 Café™で Einstein¹ 한"),
        "run c cafe て\u{3099} einstein1 \u{1112}\u{1161}\u{11ab}"
    );
    assert_eq!(read(&"x".repeat(500)), "x".repeat(MAX_WORD));
}

#[test]
fn a_stemmed_word_keeps_its_spelling_too_where_the_stem_is_shorter() {
    let read = |language, text| read_by(Splitting::Current, Language::named(language).ok(), text);
    assert_eq!(read("english", "Running dog"), "run|running\u{1} dog");
    assert_eq!(read("spanish", "Información"), "informacion|inform");
}

#[test]
fn ascii_reads_the_same_beside_other_text() {
    let mut rng = fastrand::Rng::with_seed(1);
    for len in 0..400 {
        let odds = rng.u8(1..100);
        let text = String::from_iter((0..len).map(|_| match rng.u8(..odds) {
            0 => rng.u8(..128).into(),
            1 => ['+', '#', ' '][rng.usize(..3)],
            _ => rng.alphanumeric(),
        }));
        assert_eq!(read(&text), read(&format!("{text}—")));
    }
}

/// Characters from a few neighbourhoods, so that letters meet the marks of their own script.
fn some_text(rng: &mut fastrand::Rng) -> String {
    const STARTS: [u32; 16] = [
        0x20, 0xa0, 0x300, 0x390, 0x410, 0x5a0, 0x620, 0x900, 0xb80, 0xe00, 0x1000, 0x1f00, 0x2190,
        0x3050, 0xac00, 0x1f3e0,
    ];
    let starts = [(); 2].map(|()| STARTS[rng.usize(..STARTS.len())]);
    (0..rng.usize(..12))
        .filter_map(|_| match rng.u8(..20) {
            0 => char::from_u32(rng.u32(..0x30000)),
            odds => char::from_u32(starts[usize::from(odds < 5)] + rng.u32(..0x60)),
        })
        .collect()
}

#[test]
fn canonically_equivalent_texts_have_the_same_words() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..10_000 {
        let text = some_text(&mut rng);
        for other in [String::from_iter(text.nfc()), text.nfd().collect()] {
            assert_eq!(read(&text), read(&other), "{text:?} and {other:?}");
        }
    }
}

#[test]
fn in_any_language_a_word_is_found_by_itself_and_by_each_of_its_prefixes() {
    let mut rng = fastrand::Rng::with_seed(1);
    for language in Language::all() {
        let mut analyzer = Analyzer::new(Splitting::Current, Some(language));
        for _ in 0..1500 {
            let (text, mut plain, mut words) = (some_text(&mut rng), Vec::new(), Vec::new());
            Analyzer::new(Splitting::Current, None)
                .read(&text, |keys, _| plain.push(keys[0].to_owned()));
            analyzer.read(&text, |keys, _| {
                words.push(Vec::from_iter(keys.iter().map(|it| it.to_string())))
            });
            let wanted = analyzer.read_query(&text, false, 256).unwrap();
            for ((keys, plain), (wanted, _)) in words.iter().zip(plain).zip(wanted) {
                assert!(keys.iter().any(|key| wanted.matches(key)), "{text:?} in {language:?}");
                assert!(keys.iter().any(|key| key.starts_with(&plain)), "{text:?} in {language:?}");
            }
        }
    }
}

#[test]
fn only_text_with_an_undefined_character_depends_on_a_version() {
    for splitting in [Splitting::Earlier, Splitting::Current] {
        let version = |text| {
            let mut analyzer = Analyzer::new(splitting, None);
            analyzer.read(text, |_, _| ());
            analyzer.version()
        };
        assert_eq!(version("“déjà” 東京 🔴 हिन्दी"), UnicodeVersion::ANY);
        assert_eq!(version("\u{50000}"), UnicodeVersion::current());
    }
}
