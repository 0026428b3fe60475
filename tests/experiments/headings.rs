//! What the columns of tables are taken for: names, units, indices and earlier results.

use crate::common::{Outcome, assert_near, component, document};
use crate::support::{DECAY, Lab, Results};
use cellmlc::{Experiment, ModelFile, Table};

const UNITS: &str = r#"
    <units name="millisecond"><unit units="second" prefix="milli"/></units>
    <units name="millivolt"><unit units="volt" prefix="milli"/></units>
    <units name="swing"><unit units="volt" multiplier="20"/></units>
    <units name="rate_units"><unit units="millisecond" exponent="-1"/></units>
    <units name="micromolar"><unit units="mole" prefix="milli"/><unit units="litre" exponent="-1"/></units>"#;

fn lab_of(variables: &str, equations: &str) -> Lab {
    let lab = Lab::new(DECAY);
    lab.write("m.cellml", document("1.1", &(UNITS.to_owned() + &component("c", variables, equations))));
    lab
}

fn cell() -> Lab {
    let variables = "t:millisecond x=0 V:millivolt=0 i=0 k:rate_units=1 T:kelvin=300 Ca:micromolar=1";
    lab_of(variables, "x' = V + k + T + Ca + i")
}

/// The rows are at 0, 50 and 100 ms.
fn clamp(trace: &str) -> Outcome {
    let lab = cell();
    lab.write("v.csv", trace);
    lab.run("--t-end 100 --intervals 2 --vars V --input V=v.csv")
}

fn sweep(table: &str) -> Outcome {
    let lab = cell();
    lab.write("p.csv", table);
    lab.sweep("--t-end 1 --table p.csv")
}

#[test]
fn a_trace_is_found_and_converted_however_it_is_headed() {
    let traces = [
        "Time (s),Vm (V)\n0,0\n0.1,0.03\n",
        "time[s];V[µV]\n0;0\n0,1;30000\n",
        "t_s,V_V\n0,0\n0.1,0.03\n",
        "t/s,Vm / volts\n0,0\n0.1,0.03\n",
        "time,Vm\n(s),(V)\n0,0\n0.1,0.03\n",
        "Time (s)  Vm (V)\n0  0\n0.1  0.03\n",
        "# time (s),Vm (V)\n0,0\n0.1,0.03\n",
        "V (swing),time\n0,0\n0.0015,100\n",
        "Vm (V),elapsed (s)\n0,0\n0.03,0.1\n",
        ",time,Vm_uV\n0,0,0\n1,100,30000\n",
        "phase,Time (ms),Vm,remark\nrest,0,0,\nramp 1,100,30,the end\n",
        "time (ms),I (pA),cell.V (V)\n0,,0\n100,5,0.03\n",
        "time,c_V\n0,0\n100,30\n",
        "TIME (MS),VM (UV)\n0,0\n100,30000\n",
        "Time (s),I (pA),V (V)\ns,pA,V\n0,1,0\n0.1,1,0.03\n",
        "time,Vm\ns,\n0,0\n0.1,30\n",
        "time (s),Vm (V)\n-,-\n0,0\n0.1,0.03\n",
        "time (s),Vm (V)\nControl\n0,0\n0.1,0.03\n",
        "Cell A\ntime,Vm\ns,V\nControl,\nFirst sweep,\n0,0\n0.1,0.03\n",
        "time (s),Vm (V)\n--------,------\n0,0\n0.1,0.03\n",
        "| time (s) | Vm (V) |\n| --- | ---: |\n| 0 | 0 |\n| 0.1 | 0.03 |\n",
        "time  Vm\n========\ns  V\n----  --\n0  0\n0.1  0.03\n",
        "Cell A, left\nControl\n# time (s),Vm (V)\n0,0\n0.1,0.03\n",
        "Time (ms),Voltage (mV)\nt,Vm\n0,0\n100,30\n",
    ];
    for trace in traces {
        let outcome = clamp(trace);
        assert_eq!(outcome.column("c.V"), [0.0, 15.0, 30.0], "{trace}");
        assert_eq!(outcome.stderr, "", "{trace}");
    }
}

#[test]
fn a_doubtful_heading_of_a_trace_is_never_passed_over() {
    let doubts = [
        ("time,i", 0, "another variable of the model, `i`"),
        ("i,V", 0, "taken as the time is headed by the variable `c.i`"),
        ("time,Vm (a.u.)", 0, "not units that are understood"),
        ("time (ticks),Vm", 0, "not units that are understood"),
        ("time,V (20 mV)", 0, "not units that are understood"),
        ("time,Vm_V", 0, "may give the units `V`"),
        ("ms,V", 0, "may give the units `V`"),
        ("time (s),Vm\nControl,Cell A", 0, "line 1 may give column 1 the units `s`"),
        ("time,Vm\nms,uV\nControl,Cell A", 0, "line 2 may give column 2 the units `uV`"),
        ("Time,Voltage in V\ntime,V", 0, "line 1 may give column 2 the units `V`"),
        ("time,I (pA)", 1, "cannot be converted into the model's `millivolt`"),
        ("time (mV),V", 1, "cannot be converted into the model's `millisecond`"),
    ];
    for (header, status, message) in doubts {
        let severity = if status == 0 { "warning" } else { "error" };
        clamp(&format!("{header}\n0,0\n100,30\n")).says(status, &[severity, message]);
    }
    clamp("time,Vm,I\n0,-80 mV,1\n100,30 mV,2\n").says(1, &["headed `V`"]);
}

#[test]
fn parameters_are_converted() {
    for table in ["k (1/s)\n500\n", "k [Hz]\n500\n", "k_per_s\n500\n", "k\ns^-1\n500\n", "k (rate_units)\n0.5\n"] {
        assert_eq!(sweep(table).column("k"), [0.5], "{table}");
    }
    assert_eq!(sweep("T (°C),i (%)\n37,50\n").done().lines().nth(1).unwrap()[..13], *"1,310.15,0.5,");
    assert_eq!(sweep("k,T\n1/s,\n500,300\n").column("k"), [0.5]);
    assert_eq!(sweep("k\n1/s\n500\n").column("k"), [0.5]);
    sweep("k\n1/2\n500\n").says(1, &["line 2: `1/2`"]);
    sweep("Rate (1/s),Temperature\nk,T\n500,300\n").says(0, &["warning", "may give column 1 the units `1/s`"]);
    assert_eq!(sweep("K (1/S)\n500\n").column("k"), [0.5]);
    sweep("k (mV)\n1\n").says(1, &["line 1", "cannot be converted into the model's `rate_units`"]);
    sweep("k (1/mn)\n1\n").says(1, &["not units that are understood"]);
    sweep("Ca (mM)\n1\n").says(1, &["other than their name says"]);
    sweep("i (pA)\n1\n").says(0, &["warning", "taken as they are"]);
}

#[test]
fn names_are_carried_into_the_results() {
    let outcome = sweep(",drug,k,cell_id,status\n0,E-4031,0.5,7,old\n1,\"=a, b\",2,9,\n");
    assert_eq!(outcome.header(), "run,drug,cell_id,table.status,k,final(c.x),status,message,setup");
    assert_eq!(outcome.texts("drug"), ["E-4031", "'=a, b"]);
    assert_eq!(outcome.texts("cell_id"), ["7", "9"]);
    assert_eq!(outcome.texts("k"), ["0.5", "2"]);
    assert_eq!(sweep("Temperature,37\n,k\ncontrol,1\n5-HT,2\n").texts("name"), ["control", "5-HT"]);
    assert_eq!(sweep("drug;k\nalpha 1;0,5\n").texts("k"), ["0.5"]);
}

#[test]
fn a_damaged_or_misspelt_parameter_is_not_taken_for_names() {
    sweep("drug,k\na,fast\nb,slow\nc,1\n").says(1, &[]);
    sweep("T,k\n1,fast\n2,slow\n").says(1, &["line 2: `fast` in column 2"]);
    sweep("T,kk\n1,1\n2,x\n3,3\n").says(1, &["the heading of column 2"]);
    sweep("drug,k\na,\nb,2\n").says(1, &["line 2"]);
    sweep("drug,k\na,1\nb,2\nTotal,3\n").says(0, &["warning", "the last row is named `Total`"]);
    sweep(",k\n0.5,1\n").says(1, &["column 1 has no name"]);
}

#[test]
fn a_sweep_with_names_is_resumed_and_can_be_its_own_table() {
    let lab = Lab::new(DECAY);
    lab.write("p.csv", "drug,k\n\"a, b\",0.5\nc,2\n");
    let flags = "--t-end 1 --measure max(x),period(x) --vars x --verify";
    lab.sweep(&format!("{flags} --table p.csv --grid a=1:2:2 -o r.csv")).done();
    let whole = lab.read("r.csv");
    assert_eq!(lab.sweep(&format!("{flags} --table r.csv")).done(), whole);

    lab.write("r.csv", &whole[..whole.len() - 5]);
    lab.sweep(&format!("{flags} --table p.csv --grid a=1:2:2 -o r.csv --resume")).says(0, &["3 of 4 runs"]);
    assert_eq!(lab.read("r.csv"), whole);
    lab.write("p.csv", "drug,k\nd,0.5\nc,2\n");
    lab.sweep(&format!("{flags} --table p.csv --grid a=1:2:2 -o r.csv --resume")).says(1, &["`drug`"]);
}

#[test]
fn a_library_knows_its_units() {
    let lab = cell();
    lab.write("p.csv", "k (1/s)\n500\n");
    lab.cellmlc("build m.cellml -o m.so").done();
    assert_eq!(lab.cellmlc("sweep ./m.so --t-end 1 --table p.csv").column("k"), [0.5]);
}

#[test]
fn one_model_drives_another_with_other_units() {
    let source = lab_of("t:second V:swing=0", "V' = 0.015");
    let written = source.run("--t-end 0.1 --intervals 1 --units");
    assert_eq!(written.header(), "c.t (second),c.V (2e1 ampere^-1 kilogram metre^2 second^-3)");
    assert_near(clamp(written.done()).last("c.V"), 30.0, 1e-9);
    assert_eq!(source.run("--t-end 0.1").header(), "c.t,c.V");
    assert_eq!(cell().run("--t-end 1 --measure max(V) --units").header(), "max(V) (millivolt)");

    let model = ModelFile::open(source.path("m.cellml")).unwrap();
    let rows = model.run(&Experiment::new().t_end(0.1).intervals(1)).unwrap().into_table();
    rows.with_units(&model).write(source.path("rows.csv")).unwrap();
    assert_eq!(source.read("rows.csv"), written.done());
}

#[test]
fn a_table_is_read_with_its_text_and_its_gaps() {
    let lab = cell();
    let table = Table::read(lab.write("d.csv", "cell,a,b\nleft,1,\nright,NA,4\n"), None).unwrap();
    assert_eq!(table.texts("cell").unwrap(), ["left", "right"]);
    assert_eq!(format!("{:?}", ["a", "b"].map(|name| table.numbers(name).unwrap())), "[[1.0, NaN], [NaN, 4.0]]");
}
