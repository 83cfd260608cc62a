fn main() {
    // These are embedded by macros, which do not notice a new file by themselves.
    println!("cargo:rerun-if-changed=static");
    println!("cargo:rerun-if-changed=web");
}
