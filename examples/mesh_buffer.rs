//! Packs meshes into one vertex buffer with `Offset`, as a renderer does with GPU memory.

use metapool::Error;
use metapool::engine::{Offset, OffsetRange};

const VERTEX_BYTES: u32 = 20;
/// What graphics APIs commonly ask of the offset at which a buffer is bound.
const BIND_ALIGN: u32 = 256;

struct MeshBuffer {
    /// Stands in for the GPU's buffer. The heap never sees it.
    bytes: Vec<u8>,
    heap: Offset,
}

impl MeshBuffer {
    fn new(size: u32, max_meshes: usize) -> Result<Self, Error> {
        Ok(Self { bytes: vec![0; size as usize], heap: Offset::new(size, max_meshes)? })
    }

    /// Copies a mesh in, and doubles the buffer for as long as it does not fit.
    fn upload(&mut self, mesh: &[u8]) -> Result<OffsetRange, Error> {
        let size = u32::try_from(mesh.len()).or(Err(Error::TooLarge))?;
        let range = loop {
            match self.heap.allocate_aligned(size, BIND_ALIGN) {
                Err(Error::OutOfMemory | Error::TooLarge) => {
                    let doubled = self.heap.capacity().checked_mul(2).ok_or(Error::TooLarge)?;
                    self.heap.grow(doubled)?;
                    self.bytes.resize(doubled as usize, 0);
                }
                outcome => break outcome?,
            }
        };
        self.bytes[range.offset() as usize..][..mesh.len()].copy_from_slice(mesh);
        Ok(range)
    }

    fn read(&self, range: OffsetRange) -> &[u8] {
        &self.bytes[range.offset() as usize..][..range.size() as usize]
    }

    fn print(&self, when: &str) {
        let report = self.heap.storage_report();
        println!(
            "{when:<16} {:>3} meshes, {:>7} of {:>7} bytes used, largest gap {:>6}",
            report.allocations,
            report.used,
            self.heap.capacity(),
            report.largest_free
        );
    }
}

/// A mesh whose size and bytes follow from its number.
fn mesh(number: u8) -> Vec<u8> {
    let vertices = 24 + u32::from(number) * 7919 % 1000;
    vec![number; (vertices * VERTEX_BYTES) as usize]
}

fn main() -> Result<(), Error> {
    let mut buffer = MeshBuffer::new(256 << 10, 128)?;
    let mut loaded = Vec::new();
    for number in 0..90 {
        loaded.push((number, buffer.upload(&mesh(number))?));
    }
    buffer.print("first level");

    let unloaded = loaded[1].1;
    for (_, range) in loaded.extract_if(.., |mesh| mesh.0 % 3 != 0) {
        buffer.heap.free(range)?;
    }
    buffer.print("between levels");

    for number in 90..140 {
        loaded.push((number, buffer.upload(&mesh(number))?));
    }
    buffer.print("second level");

    for (number, range) in loaded {
        assert_eq!(buffer.read(range), mesh(number));
    }
    if let Err(error) = buffer.heap.free(unloaded) {
        println!("unloading a mesh twice: {error}");
    }
    Ok(())
}
