//! Who depends on what.

#[test]
fn the_crates_keep_to_their_layers_and_need_no_c_or_gpl() {
    xtask::layers::check(tractable_tests::root()).unwrap();
}
