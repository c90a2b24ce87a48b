use super::expand;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn expanded(input: &str) -> String {
    expand(input.parse().unwrap()).to_string()
}

#[test]
fn the_docs_show_the_classes() {
    let output = expanded("def(mul2, 128, 8; 16, 64, 72), def(div4, N | 1, 16; 256, 512, 1024)");
    let rows = [
        "| 16..=56 | 8 | 128 |",
        "| 64 | | 256 |",
        "| 72 | | 512 |",
        "| 256..=496 | 16 | <code>N&#124;1</code> |",
        "| 512..=1008 | 16 | <code>N&#124;1</code> / 4, at least 1 |",
        "| 1024 | | <code>N&#124;1</code> / 16, at least 1 |",
    ];
    assert!(output.contains(&rows.join("\\n ")), "{output}");
}

#[test]
fn absurd_input_is_refused() {
    for (input, message) in [
        (format!("threads({}1{})", "(".repeat(1000), ")".repeat(1000)), "nest over 64 deep"),
        ("def ".repeat(200_001), "over 200000 tokens"),
        (format!("threads({}1)", "!".repeat(10_000)), "longer than 128 tokens"),
        (format!("component(a: {}u8, 1)", "&".repeat(10_000)), "longer than 128 tokens"),
        (format!("threads({})", "9".repeat(1_000_000)), "longer than 256 bytes"),
        (format!("threads({})", "1 + ".repeat(50_000)), "longer than 128 tokens"),
        (format!("{}(1)", "x".repeat(100_000)), "unknown entry"),
        ("def(flat, 1, 8; 8, 1 GiB),".repeat(2000), "overlap"),
        ("a;".repeat(50_000), "over 256 sets"),
    ] {
        assert!(expanded(&input).contains(message), "{message}");
    }
}

#[test]
fn the_longest_fragments_fit_half_the_compilers_stack() {
    let nested = format!("{}1{}", "{".repeat(60), "}".repeat(60));
    for entry in [
        format!("threads({}1)", "!".repeat(127)),
        format!("threads({}1)", "return ".repeat(127)),
        format!("threads({nested})"),
        format!("component(a: {}u8, 1)", "&".repeat(127)),
        format!("component(a: {}u8{}, 1)", "A<".repeat(42), ">".repeat(42)),
    ] {
        let run = move || expanded(&format!("def(flat, 1, 8; 8), {entry}"));
        let thread = std::thread::Builder::new().stack_size(4 << 20).spawn(run).unwrap();
        assert!(!thread.join().unwrap().contains("compile_error"));
    }
}

fn random_tokens() -> impl Strategy<Value = String> {
    let words = "flat mul8 pool offset bump system buddy pub Set KiB u8 N r#fn self 0 8 8 16 4096 \
                 1GiB 0xffffffffffffffff 1.5 1e3KiB 'a \"\" - < > , , , , ; ; : :: = # cfg_attr derive";
    let word = prop::sample::select(words.split_whitespace().map(String::from).collect::<Vec<_>>());
    let openings =
        ["def(", "def(mul8,", "region(a:", "component(b:", "overflow(", "align(", "(", "#["];
    word.prop_recursive(3, 40, 8, move |inner| {
        (prop::sample::select(openings.to_vec()), prop::collection::vec(inner, 0..8)).prop_map(
            |(opening, words)| {
                format!("{opening}{}{}", words.join(" "), if opening == "#[" { "]" } else { ")" })
            },
        )
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_tokens_expand_to_items(words in prop::collection::vec(random_tokens(), 0..6)) {
        let input = words.join(" ");
        let output = expand(input.parse().unwrap());
        // The user's own attributes are passed on as they are.
        prop_assert!(input.contains('#') || syn::parse2::<syn::File>(output).is_ok());
    }
}
