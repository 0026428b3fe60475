use crate::common::{Folder, document};
use crate::support::{Sedml, assert_column, decay, report};
use std::io::{Cursor, Write};

fn folder_with(entries: &[(&str, &str)]) -> Folder {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in entries {
        writer.start_file(*name, zip::write::FileOptions::default()).unwrap();
        writer.write_all(text.as_bytes()).unwrap();
    }
    let folder = Folder::with(&[("m.cellml", &decay())]);
    folder.write("a.omex", writer.finish().unwrap().into_inner());
    folder
}

fn experiment(source: &str) -> String {
    Sedml::new().reporting("once", "k").text().replace("m.cellml", source)
}

#[test]
fn the_masters_run_or_else_every_file() {
    let manifest = |master: &str| {
        let format = "http://identifiers.org/combine.specifications/sed-ml";
        format!("<omexManifest><content location='./runs/e.xml' format='{format}' master='{master}'/></omexManifest>")
    };
    let top =
        document("2.0", "<import xlink:href='parts/a%20b.cellml'><component name='c' component_ref='c'/></import>");
    for (master, runs_both) in [("True", false), ("false", true)] {
        let folder = folder_with(&[
            ("manifest.xml", &manifest(master)),
            ("runs/e.xml", &experiment("../top.cellml")),
            ("e.sedml", &experiment("top.cellml")),
            ("__MACOSX/._e.sedml", "\0"),
            ("top.cellml", &top),
            ("parts/a b.cellml", &decay()),
        ]);
        assert_column(&report(&folder, "a.omex"), "k", &[0.5; 3]);
        assert_eq!(folder.path("out/e_2/r.csv").exists(), runs_both);
    }
}

#[test]
fn nothing_outside_the_archive_is_read_unless_it_is_mapped() {
    let with_source = |source: &str| folder_with(&[("e.sedml", &experiment(source))]);
    report(&with_source("../m.cellml"), "a.omex").says(1, &["../m.cellml", "outside the archive"]);
    report(&with_source("m.cellml"), "a.omex").says(1, &["not in the archive"]);
    let remote = with_source("https://example.org/models/m.cellml");
    report(&remote, "a.omex").says(1, &["nothing is fetched", "--import-map https://example.org/models/=DIR"]);
    assert_column(&report(&remote, "a.omex --import-map https://example.org/models/=."), "k", &[0.5; 3]);
    report(&folder_with(&[("../e.sedml", "")]), "a.omex").says(1, &["`../e.sedml`", "outside"]);
}

#[test]
fn damaged_and_oversized_archives_are_refused() {
    report(&folder_with(&[("m.cellml", &decay())]), "a.omex").says(1, &["holds no SED-ML file"]);
    let folder = folder_with(&[("e.sedml", &experiment("m.cellml"))]);
    let mut bytes = std::fs::read(folder.path("a.omex")).unwrap();
    folder.write("cut.omex", &bytes[..bytes.len() / 2]);
    report(&folder, "cut.omex").says(1, &["damaged or cut short"]);
    // The central directory has an entry's unpacked size 24 bytes after its signature.
    let size = bytes.windows(4).rposition(|window| window == b"PK\x01\x02").unwrap() + 24;
    bytes[size..size + 4].copy_from_slice(&(1_u32 << 30).to_le_bytes());
    folder.write("large.omex", bytes);
    report(&folder, "large.omex").says(1, &["limit of 128 MiB"]);
}
