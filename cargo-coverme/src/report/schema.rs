//! Keeps the published JSON Schema in step with the types.

use std::path::Path;

use super::{FORMAT, Report};

#[test]
fn the_published_schema_describes_these_types() {
    let mut schema = schemars::schema_for!(Report).to_value();
    schema["title"] = format!("cargo coverme report, format {FORMAT}").into();
    schema["properties"]["format"] = serde_json::json!({ "const": FORMAT });
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/report.schema.json");
    if std::env::var_os("UPDATE_SCHEMA").is_some() {
        std::fs::write(&path, format!("{schema:#}\n")).unwrap();
    }
    let published: serde_json::Value =
        serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    assert!(published == schema, "stale: run `UPDATE_SCHEMA=1 cargo test --lib schema`");
}
