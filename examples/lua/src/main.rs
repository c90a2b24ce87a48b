//! Runs Lua inside a budget: a game's scripts, then one that wants more than there is, then the
//! game's again. It needs a C compiler: `cargo run --release` in this folder.

mod lua;

use lua::{Lua, Stop};
use std::ffi::CStr;

metapool::metaset! {
    Scripts = < heap(2 MiB), budget(2200 KiB) >;
}

const SPAWN: &CStr = cr#"
    units = {}
    for id = 1, 3000 do units[id] = { name = "unit " .. id, health = 50 + id % 50 } end
    return #units .. " units"
"#;

const FIGHT: &CStr = cr#"
    local log = {}
    for round = 1, 60 do
        for id = round, #units, 60 do
            units[id].health = units[id].health - 10
            log[#log + 1] = units[id].name .. " is hit"
        end
    end
    return #log .. " hits, " .. #table.concat(log, "\n") .. " bytes of log"
"#;

const HOARD: &CStr = cr#"
    local hoard = {}
    while true do hoard[#hoard + 1] = string.rep("gold", 100) .. #hoard end
"#;

fn run(lua: &mut Lua, name: &str, script: &CStr) -> Result<String, Stop> {
    let result = lua.run(script);
    let (held, budget) = (lua.held.get() >> 10, Scripts::TOTAL_BYTES >> 10);
    println!("{name}: {result:?}; Lua holds {held} of {budget} KiB");
    result
}

fn main() -> Result<(), Stop> {
    let mut lua = Lua::new_in::<Scripts>()?;
    run(&mut lua, "spawn", SPAWN)?;
    let fight = run(&mut lua, "fight", FIGHT)?;
    assert_eq!(run(&mut lua, "hoard", HOARD), Err(Stop::OutOfMemory));
    assert_eq!(run(&mut lua, "fight", FIGHT)?, fight);

    let held = lua.held.clone();
    drop(lua);
    assert_eq!(held.get(), 0, "a closed state has given everything back");
    println!("{}", Scripts::stats());
    Ok(())
}
