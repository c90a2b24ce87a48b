//! `METAPOOL_TRACE` in a program without the feature `trace`.

use std::process::Command;

metapool::metaset! {
    Classes = <def(flat, 4, 8; 8), overflow(system), component(ids: u32, 4)>;
    Closed = <def(flat, 4, 8; 8)>;
    Heap = <heap(64 KiB)>;
}

const USES: [(&str, fn()); 6] = [
    ("class", || drop(Classes::construct(1u64))),
    ("system", || drop(Classes::construct([1u64; 9]))),
    ("component", || drop(Classes::take_ids())),
    ("private", || drop(Classes::local())),
    ("refused", || drop(Closed::try_construct([1u64; 9]))),
    ("heap", || drop(Heap::construct(1u64))),
];

#[test]
fn any_first_use_of_a_set_says_once_that_the_feature_is_missing() {
    if let Ok(case) = std::env::var("USE") {
        let uses = USES.iter().filter(|(name, _)| case == *name || case == "all");
        return uses.for_each(|(_, run)| run());
    }
    let stderr = |case: &str, file: Option<&str>| {
        let mut child = Command::new(std::env::current_exe().unwrap());
        child.arg("any_first_use_of_a_set").env("USE", case).env_remove("METAPOOL_TRACE");
        let output = child.envs(file.map(|file| ("METAPOOL_TRACE", file))).output().unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stderr).unwrap()
    };
    let line = "metapool: METAPOOL_TRACE is set, but this program has no tracer, so any such file is \
                from an earlier run; build it with `--features metapool/trace`\n";
    for case in USES.map(|(name, _)| name).into_iter().chain(["all"]) {
        assert_eq!(stderr(case, Some("run.csv")), line, "{case}");
    }
    assert_eq!([stderr("all", None), stderr("all", Some(""))], ["", ""]);
}
