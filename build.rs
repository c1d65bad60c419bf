fn main() {
    // The examples and the page are embedded in the program.
    println!("cargo::rerun-if-changed=rules");
    println!("cargo::rerun-if-changed=studio/page");
}
