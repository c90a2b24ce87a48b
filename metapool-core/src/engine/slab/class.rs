//! The size classes of slabs.
#![forbid(unsafe_code)]

/// The stride of each class. If a size is a multiple of an alignment, so is the stride that it
/// rounds up to, so objects need no extra padding.
pub(super) const STRIDES: [u16; 17] =
    [8, 16, 32, 48, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512];

/// The class of the sizes `8 * i + 1 ..= 8 * i + 8`, at index `i`.
const CLASSES: [u8; 64] = {
    let (mut classes, mut index, mut class) = ([0; 64], 0, 0);
    while index < classes.len() {
        if 8 * index >= STRIDES[class] as usize {
            class += 1;
        }
        classes[index] = class as u8;
        index += 1;
    }
    classes
};

/// The class for a size, given as `last`: the size rounded up to the alignment, minus one. It must
/// be below 512.
#[inline(always)]
pub(super) fn class_of(last: usize) -> usize {
    usize::from(CLASSES[last / 8 % CLASSES.len()])
}

#[test]
fn every_layout_gets_the_smallest_stride_and_is_aligned() {
    for align in (0..10).map(|shift| 1u16 << shift) {
        for size in (align..=512).step_by(align.into()) {
            let stride = STRIDES[class_of(usize::from(size) - 1)];
            assert_eq!(Some(stride), STRIDES.into_iter().find(|&stride| stride >= size));
            assert_eq!(stride % align, 0);
        }
    }
}
