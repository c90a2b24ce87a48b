//! What the last release promised its users, beyond the API that `.ci/api` compares.
//!
//! `.ci/tests` runs this with and without `std`. The release's trace files are tested with the
//! command, in `metapool-cli/tests`.

mod auto_traits;
mod components;
mod generated;
mod total_bytes;
