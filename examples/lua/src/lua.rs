//! A Lua state whose every byte lies in a set.

use metapool::Metaset;
use mlua_sys as ffi;
use std::alloc::Layout;
use std::cell::Cell;
use std::ffi::{CStr, c_int, c_void};
use std::ptr::{self, NonNull};
use std::rc::Rc;

/// What C's `malloc` promises, and so what Lua may expect.
const ALIGN: usize = 2 * size_of::<usize>();

/// Why a script stopped.
#[derive(Debug, PartialEq)]
pub enum Stop {
    OutOfMemory,
    Error(String),
}

pub struct Lua {
    state: NonNull<ffi::lua_State>,
    /// The bytes of the blocks that Lua has now.
    pub held: Rc<Cell<usize>>,
}

/// Lua's one function for allocating, resizing and freeing. Null tells it that there is no room.
///
/// # Safety
/// `held` points to a `Cell<usize>`, and `old` is null or a live block of `S`.
unsafe extern "C" fn allocate<S: Metaset>(
    held: *mut c_void,
    old: *mut c_void,
    _old_size: usize,
    size: usize,
) -> *mut c_void {
    let Ok(layout) = Layout::from_size_align(size, ALIGN) else { return ptr::null_mut() };
    // SAFETY: the caller's contract, and Lua gives up `old` unless the request fails.
    unsafe {
        let (held, old) = (&*held.cast::<Cell<usize>>(), NonNull::new(old.cast::<u8>()));
        let others = held.get() - old.map_or(0, |old| S::usable_size(old));
        if size == 0 {
            old.inspect(|&old| S::free(old));
            held.set(others);
            return ptr::null_mut();
        }
        let result = old.map_or_else(|| S::try_alloc(layout), |old| S::try_realloc(old, layout));
        let Ok(block) = result else { return ptr::null_mut() };
        held.set(others + S::usable_size(block.cast()));
        block.cast().as_ptr()
    }
}

/// # Safety
/// Lua calls it in protected mode. An error jumps over this frame, which has nothing to drop.
unsafe extern "C-unwind" fn open_libraries(state: *mut ffi::lua_State) -> c_int {
    // SAFETY: the caller's contract.
    unsafe { ffi::luaL_openlibs(state) };
    0
}

impl Lua {
    /// A state with the standard libraries.
    pub fn new_in<S: Metaset>() -> Result<Self, Stop> {
        let held = Rc::new(Cell::new(0));
        // SAFETY: `held` outlives the state. Pushing a function without upvalues cannot fail.
        unsafe {
            let state = ffi::lua_newstate(allocate::<S>, Rc::as_ptr(&held).cast_mut().cast());
            let mut lua = Self { state: NonNull::new(state).ok_or(Stop::OutOfMemory)?, held };
            ffi::lua_pushcfunction(state, open_libraries);
            lua.finish(ffi::lua_pcall(state, 0, 1, 0))?;
            Ok(lua)
        }
    }

    /// Runs a script, and gives the string that it returns.
    pub fn run(&mut self, script: &CStr) -> Result<String, Stop> {
        let state = self.state.as_ptr();
        // SAFETY: both calls catch Lua's errors, and leave one value on the stack.
        unsafe {
            match ffi::luaL_loadstring(state, script.as_ptr()) {
                ffi::LUA_OK => self.finish(ffi::lua_pcall(state, 0, 1, 0)),
                status => self.finish(status),
            }
        }
    }

    /// Takes the result or the message of a call off the stack.
    ///
    /// # Safety
    /// The stack has a value.
    unsafe fn finish(&mut self, status: c_int) -> Result<String, Stop> {
        let state = self.state.as_ptr();
        // SAFETY: the caller's contract. Reading a value that is a string already cannot fail.
        let text = unsafe {
            let is_text = ffi::lua_type(state, -1) == ffi::LUA_TSTRING;
            let text = is_text.then(|| CStr::from_ptr(ffi::lua_tostring(state, -1)));
            let text = text.unwrap_or_default().to_string_lossy().into_owned();
            ffi::lua_pop(state, 1);
            text
        };
        match status {
            ffi::LUA_OK => Ok(text),
            ffi::LUA_ERRMEM => Err(Stop::OutOfMemory),
            _ => Err(Stop::Error(text)),
        }
    }
}

impl Drop for Lua {
    fn drop(&mut self) {
        // SAFETY: the state is open, and is not used again.
        unsafe { ffi::lua_close(self.state.as_ptr()) };
    }
}
