//! No set takes more than it did in the release, or a `budget` that held would stop compiling.
//!
//! The limits are the release's own figures for x86-64 Linux. Never raise one.
#![cfg(all(target_arch = "x86_64", target_os = "linux"))]

/// A test for each `name: [entries] <= limit;`. Other limits follow where features change the size.
macro_rules! limits {
    ($(
        $name:ident: [$($entries:tt)*]
        <= $limit:literal $(, without_std $without_std:literal)? $(, checked $checked:literal)?;
    )*) => {$(
        #[test]
        fn $name() {
            metapool::metaset! { Set = <$($entries)*> }
            let limit = $limit;
            $(let limit = if cfg!(feature = "std") { limit } else { $without_std };)?
            $(let limit = if cfg!(feature = "checked") { $checked } else { limit };)?
            assert_within(Set::TOTAL_BYTES, limit);
        }
    )*};
}

fn assert_within(total: usize, limit: usize) {
    assert!(total <= limit, "TOTAL_BYTES is {total}, and was {limit} in the release");
}

limits! {
    one_block: [def(flat, 1, 8; 8), threads(0)] <= 258, without_std 106;
    several_defs: [def(mul2, 128, 8; 16, 64, 128, 192), def(flat, 256, 16; 256, 512), threads(0)]
        <= 2_729_346, without_std 2_726_130;
    many_classes: [def(flat, 1, 8; 8, 8 KiB), threads(0)] <= 4_363_650, without_std 4_281_682;
    many_blocks: [def(div8, 100_000, 16; 16, 32, 64), threads(0)]
        <= 2_700_802, without_std 2_700_354;
    large_strides: [def(flat, 2, 1 MiB; 1 MiB, 4 MiB), threads(0)]
        <= 20_972_418, without_std 20_972_002;
    aligned: [def(flat, 3, 4096; 4096, 8192), align(4096), threads(0)]
        <= 37_378, without_std 37_186;
    with_budget_and_hook: [def(flat, 8, 8; 8, 64), threads(0), budget(1 MiB), on_failure(drop)]
        <= 3_714, without_std 3_010;
    overflow_buddy: [def(flat, 8, 8; 8), threads(0), overflow(buddy, 100 KiB)]
        <= 113_784, without_std 113_624, checked 113_816;
    overflow_slab: [def(flat, 8, 8; 8), threads(0), overflow(slab, 100 KiB)]
        <= 114_920, without_std 114_760, checked 114_984;
    overflow_segregated: [def(flat, 8, 8; 8), threads(0), overflow(segregated, 100 KiB)]
        <= 114_312, without_std 114_152, checked 114_344;
    overflow_free_tree: [def(flat, 8, 8; 8), threads(0), overflow(free_tree, 100 KiB)]
        <= 102_896, without_std 102_696, checked 102_928;
    overflow_alone: [overflow(segregated, 16 MiB), threads(0)] <= 17_826_952, checked 17_826_984;
    component: [component(positions: [f32; 3], 10_000)] <= 240_132, without_std 240_028;
    small_components: [component(flags: u8, 1000), component(markers: (), 1000)]
        <= 25_094, without_std 25_086;
    region_bump: [region(part: bump, 100 KiB)] <= 102_404;
    region_stack: [region(part: stack, 100 KiB)] <= 102_532, without_std 102_412;
    region_free_list: [region(part: free_list, 100 KiB)] <= 102_404;
    region_free_tree: [region(part: free_tree, 100 KiB)] <= 102_532, without_std 102_428;
    region_segregated: [region(part: segregated, 100 KiB)] <= 108_804;
    region_buddy: [region(part: buddy, 100 KiB)] <= 108_804;
    region_slab: [region(part: slab, 100 KiB)] <= 108_804;
    region_pool: [region(part: pool, 96 KiB, 48)] <= 98_308;
    region_bitmapped: [region(part: bitmapped, 100 KiB, 16)] <= 103_300, without_std 103_204;
    region_offset: [region(part: offset, 256 MiB, 4096)] <= 132_100;
    region_offset64: [region(part: offset64, 64 GiB, 4096)] <= 166_020, without_std 165_908;
    mixed: [def(mul4, 16, 8; 8, 32, 64), threads(0), overflow(slab, 64 KiB),
        component(ids: u64, 100), region(frame: bump, 1000), region(vram: offset, 1 MiB, 7)]
        <= 105_832, without_std 105_072, checked 105_896;
}

#[cfg(feature = "std")]
mod with_threads {
    use super::assert_within;

    limits! {
        default_threads: [def(mul2, 128, 8; 16, 64, 128, 192), def(flat, 256, 16; 256, 512)]
            <= 46_429_314;
        one_thread: [def(flat, 1, 8; 8), threads(1)] <= 3_330;
        many_threads: [def(flat, 4, 8; 8, 64), threads(4096)] <= 15_732_482;
        many_classes: [def(flat, 1, 8; 8, 8 KiB), threads(2)] <= 13_119_746;
        many_blocks: [def(div8, 100_000, 16; 16, 32, 64), threads(4)] <= 13_592_322;
        mapped: [def(flat, 64, 1 MiB; 1 MiB), threads(15)] <= 1_073_768_450;
        overflow_system: [def(flat, 64, 16; 16, 1024), threads(2), overflow(system)] <= 6_426_626;
        mixed: [def(mul2, 128, 8; 16, 64, 128, 192), threads(4), overflow(segregated, 8 MiB),
            component(ids: u64, 100), region(frame: bump, 1 MiB), region(vram: offset, 1 MiB, 7)]
            <= 15_252_104, checked 15_252_136;
    }

    #[test]
    fn default_set() {
        assert_within(metapool::DefaultSet::TOTAL_BYTES, 22_629_799_426);
    }
}
