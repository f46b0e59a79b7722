//! The gRPC services and messages.

use std::collections::BTreeSet;

use protox::prost_reflect::{DescriptorPool, FieldDescriptor, Kind, MethodDescriptor};

use super::{assert_promised, in_project};

fn field_line(field: &FieldDescriptor) -> String {
    let kind = match field.kind() {
        Kind::Message(message) => message.full_name().to_owned(),
        Kind::Enum(values) => values.full_name().to_owned(),
        scalar => format!("{scalar:?}"),
    };
    let label = match field.containing_oneof() {
        Some(oneof) if oneof.is_synthetic() => "optional ".to_owned(),
        Some(oneof) => format!("in {}, ", oneof.name()),
        None if field.is_list() => "repeated ".to_owned(),
        None => String::new(),
    };
    format!("{} = {}: {label}{kind}", field.full_name(), field.number())
}

fn method_line(method: &MethodDescriptor) -> String {
    let stream = |is_stream| if is_stream { "stream " } else { "" };
    format!(
        "{}: {}{} -> {}{}",
        method.full_name(),
        stream(method.is_client_streaming()),
        method.input().full_name(),
        stream(method.is_server_streaming()),
        method.output().full_name(),
    )
}

#[test]
fn the_descriptors_are_the_promised_ones() {
    let folder = in_project("proto/proto");
    let files = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pool = DescriptorPool::from_file_descriptor_set(protox::compile(files, [&folder]).unwrap())
        .unwrap();
    let mut found = BTreeSet::new();
    for message in pool.all_messages() {
        found.extend(message.fields().map(|field| field_line(&field)));
    }
    for values in pool.all_enums() {
        let name = values.full_name();
        found.extend(
            values.values().map(|value| format!("{name}.{} = {}", value.name(), value.number())),
        );
    }
    for service in pool.services() {
        found.extend(service.methods().map(|method| method_line(&method)));
    }
    assert_promised(&found, "grpc.txt");
}
