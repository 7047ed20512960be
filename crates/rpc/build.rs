//! Generates the gRPC code from `proto/`, with protox in place of protoc.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let root = "../../proto";
    println!("cargo::rerun-if-changed={root}");
    let descriptors = protox::compile(["ng112/v1/element.proto", "ng112/v1/lost.proto"], [root])?;
    tonic_prost_build::configure().btree_map(".").build_transport(false).compile_fds(descriptors)?;
    Ok(())
}
