use crate::common::Outcome;
use crate::support::{DECAY, FOLLOWER, Lab, Results};

const CLEAN: &str = "a,k\n0.5,1.25\n2,-0.125\n";

fn sweep(table: impl AsRef<[u8]>, flags: &str) -> Outcome {
    let lab = Lab::new(DECAY);
    lab.write("p.csv", table);
    lab.sweep(&format!("--t-end 1 --table p.csv {flags}"))
}

fn drive(trace: impl AsRef<[u8]>) -> Outcome {
    let lab = Lab::new(FOLLOWER);
    lab.write("u.csv", trace);
    lab.run("--t-end 2 --intervals 4 --input u=u.csv")
}

#[test]
fn tables_as_people_save_them_give_the_same_result() {
    let texts = [
        "a;k\n0,5;1,25\n2;-0,125\n",
        "a\tk\r\n0,5\t1,25\r\n2\t-0,125",
        "\u{feff}a,k\r0.5,1.25\r2,\u{2212}0.125\r",
        "sep=;\nCells, batch 2\n\na;k;\n;;\n0.5;1.25;\n\n2;-0.125;\n;;\n",
        "Study,,\n,a,k\n,5E-1,+1.25\n,2.0,-.125\n",
        " a , \"k\" \n 0.5\u{a0}, 1.25 \n# a remark\n\"2\",\"-0.125\"\n",
        "a,k\n\"0,5\",\"1,25\"\n2,\"-0,125\"\n",
        "a    k\n0.5  1.25\n  2  -0.125\n",
    ];
    let mut files: Vec<Vec<u8>> = texts.map(Vec::from).into();
    for text in [format!("\u{feff}{CLEAN}"), CLEAN.to_owned()] {
        files.extend([u16::to_le_bytes, u16::to_be_bytes].map(|bytes| text.encode_utf16().flat_map(bytes).collect()));
    }
    files.push([b"Zellen bei 37 \xb0C\n", CLEAN.as_bytes()].concat());
    let (table, trace) = (sweep(CLEAN, ""), drive(CLEAN));
    assert_eq!(table.column("k"), [1.25, -0.125]);
    for file in files {
        assert_eq!(sweep(&file, "").done(), table.done(), "{}", String::from_utf8_lossy(&file));
        assert_eq!(drive(&file).done(), trace.done(), "{}", String::from_utf8_lossy(&file));
    }
}

#[test]
fn a_single_column_may_have_decimal_commas() {
    assert_eq!(sweep("Rates\nk\n1\n0,5\n1,250\n", "").column("k"), [1.0, 0.5, 1.25]);
}

#[test]
fn an_ambiguous_mark_needs_an_option() {
    sweep("a;k\n1;2\n1,500;2\n", "").says(1, &["line 3: `1,500` is ambiguous"]);
    sweep("a;k\n1.500;2\n", "").says(1, &["line 2: `1.500` is ambiguous"]);
    sweep("a\n1,500\n", "").says(1, &["ambiguous"]);
    assert_eq!(sweep("a;k\n1,500;2\n", "--decimal comma").column("a"), [1.5]);
    sweep("a;k\n1,500;2\n", "--decimal point").says(1, &["`--decimal` says"]);
    sweep("a;k\n1.500;0,5\n", "").says(1, &["`1.500` has a point, but `0,5` on line 2"]);
}

#[test]
fn faults_name_their_line() {
    let faults = [
        ("a,k\n\n\n1,x\n2,3\n", "line 4: `x` in column 2"),
        ("a,k\n1,2\n#N/A,3\n", "line 3: `#N/A`"),
        ("a,k\n1,2\n,3\n", "line 3: column 1 is empty"),
        ("a,k\n1,2\n3\n", "line 3: it has 1 cell(s)"),
        ("a,k\n0,5,1,5\n", "line 2: it has 4 cell(s)"),
        ("a;k\n1 mV;2 mV\n3;4\n", "line 2: `1 mV`"),
        ("a,k\nNaN,NaN\n1,2\n", "line 2: `NaN`"),
        ("a,k\n1,1e999\n", "line 2: `1e999`"),
        ("a,k\n", "no row of numbers"),
        ("", "no row of numbers"),
        ("PK\x03\x04", "save the sheet as CSV"),
    ];
    for (text, message) in faults {
        sweep(text, "").says(1, &[message]);
        drive(text).says(1, &[message]);
    }
    sweep("1,2\n", "").says(1, &["line 1: expected a header"]);
    sweep("Title\na,q\n1,2\n", "").says(1, &["line 2: the heading of column 2"]);
    sweep("a,c.a\n1,2\n", "").says(1, &["more than one way"]);
    drive("t,u\n0,0\n2,1\n1,1\n").says(1, &["line 4: the time falls from 2 to 1"]);
    drive("t,a,b\n0,0,0\n").says(1, &["headed `u`"]);
    drive("u,w\n0,0\n").says(1, &["first column must be the time"]);
}
