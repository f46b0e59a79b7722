//! Compiles the `.proto` files with protox, so that a build needs no `protoc`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let files = [
        "common.proto",
        "control.proto",
        "health.proto",
        "keys.proto",
        "link.proto",
        "relay.proto",
        "streams.proto",
    ];
    let descriptors = protox::compile(files, ["proto"])?;
    tonic_prost_build::configure()
        .bytes(".qkdlab.v1.PhotonBatch")
        .skip_debug(["KeyProof"])
        .compile_fds(descriptors)?;
    Ok(())
}
