use crate::support::Sample;

const BODY: &str = "
<import xlink:href='parts.cellml'>
  <units name='mV' units_ref='millivolt'/>
  <component name='probe' component_ref='meter'/>
</import>
<units name='ms'><unit units='second' prefix='milli'/></units>
<units name='spare'/>
<component name='cell'>
  <variable name='t' units='ms' interface='private'/>
  <variable name='V' units='mV' interface='public_and_private' initial_value='-80'/>
  <variable name='k' units='dimensionless'/>
  <math><apply><eq/><ci>k</ci><cn cellml:units='dimensionless'>2</cn></apply></math>
  <reset variable='V' test_variable='t' order='1'>
    <test_value><math><cn cellml:units='ms'>5</cn></math></test_value>
    <reset_value><math><ci>V</ci></math></reset_value>
  </reset>
</component>
<component name='gate'>
  <variable name='time' units='second' interface='public'/>
  <variable name='U' units='volt' interface='public'/>
</component>
<component name='idle'/>
<encapsulation><component_ref component='cell'><component_ref component='gate'/></component_ref></encapsulation>
<connection component_1='cell' component_2='gate'>
  <map_variables variable_1='t' variable_2='time'/>
  <map_variables variable_1='V' variable_2='U'/>
</connection>
<connection component_1='probe' component_2='cell'><map_variables variable_1='reading' variable_2='V'/></connection>";

const PARTS: &str = "
<units name='millivolt'><unit units='volt' prefix='-3'/></units>
<component name='meter'>
  <variable name='reading' units='millivolt' interface='public_and_private'/>
  <variable name='echo' units='millivolt' interface='public_and_private'/>
</component>
<component name='needle'>
  <variable name='w' units='millivolt' interface='public'/>
  <reset variable='w' test_variable='w' order='7'>
    <test_value><math><ci>w</ci></math></test_value><reset_value><math><ci>w</ci></math></reset_value>
  </reset>
</component>
<encapsulation><component_ref component='meter'><component_ref component='needle'/></component_ref></encapsulation>
<connection component_1='meter' component_2='needle'>
  <map_variables variable_1='reading' variable_2='w'/><map_variables variable_1='echo' variable_2='w'/>
</connection>";

fn sample() -> Sample {
    Sample { version: "2.0", body: BODY.to_owned(), parts: PARTS }
}

edits! { sample();
    the_sample_is_valid: gives nothing;

    well_formed: "</encapsulation>" => "" gives error "- xml-syntax not well-formed";
    prefixes_are_declared: "xmlns:cellml=" => "xmlns:other=" gives error "- xml-syntax prefix cellml";
    no_doctype: "<model" => "<!DOCTYPE model><model" gives error "1.2.2.2 unexpected-element DOCTYPE";
    no_instructions: "<units name='spare'/>" => "<?go now?>" gives error "1.2.2.2 unexpected-element instruction";
    no_unknown_attributes: "name='idle'" => "name='idle' colour='red'" gives error "1.2.2.2 unexpected-attribute `colour`";
    no_offset: "prefix='milli'" => "offset='1'" gives error "1.2.2.2 unexpected-attribute no offsets";
    no_directed_interface: "'second' interface='public'" => "'second' public_interface='in'"
        gives error "1.2.2.2 unexpected-attribute has `interface`";
    leaves_have_no_children: "prefix='milli'/>" => "><unit units='gram'/></unit>"
        gives error "1.2.2.2 unexpected-element `unit` cannot hold `unit`";
    comments_are_allowed: "<units name='spare'/>" => "<!-- note -->" gives nothing;
    no_text: "<units name='spare'/>" => "note" gives error "1.2.3.2 unexpected-text `note`";
    no_metadata: "<units name='spare'/>" => "<rdf:RDF/>" gives error "1.2.4.1 unexpected-element no metadata";
    no_extensions: "<units name='spare'/>" => "<app:layout/>" gives error "1.2.4.1 unexpected-element `layout`";
    no_prefixed_attributes: "name='idle'" => "name='idle' cmeta:id='a'" gives error "1.2.4.2 unexpected-attribute prefix";
    ids_are_allowed: "name='idle'" => "name='idle' id='é-1.a'" gives nothing;
    ids_are_names: "name='idle'" => "name='idle' id='1a'" gives error "1.2.5.1.1 invalid-id `1a`";
    ids_are_unique: "name='idle'" => "name='idle' id='a'", "<apply>" => "<apply id='a'>"
        gives error "1.2.5.1.1 duplicate-id `a`";
    numbers_may_have_a_plus: "'-80'" => "'+8.E+1'", "order='1'" => "order='+1'", "'milli'" => "'+3'" gives nothing;

    model_has_a_name: "name='m' " => "" gives error "2.1.1 missing-attribute `name`";
    model_name_is_an_identifier: "name='m'" => "name='_m'" gives error "2.1.1.1 invalid-identifier start with a letter";
    model_children: "<units name='spare'/>" => "<group/>" gives error "2.1.2 unexpected-element `encapsulation`";
    one_encapsulation: "<units name='spare'/>" => "<encapsulation/>" gives error "2.1.3 unexpected-element only one";

    import_has_an_href: "xlink:href" => "href" gives error "2.2.1 missing-attribute `xlink:href`";
    import_is_found: "parts.cellml" => "part.cellml" gives error "2.2.1.1 import-not-found did you mean `parts.cellml`";
    import_is_not_fetched: "parts.cellml" => "https://example.invalid/parts.cellml"
        gives error "2.2.1.1 import-not-found import_map";
    import_children: "</import>" => "<variable/></import>" gives error "2.2.2 unexpected-element `variable`";
    imports_have_no_cycle: "<component name='meter'>" => "<import xlink:href='top.cellml'/><component name='meter'>"
        gives error "2.2.3 import-cycle `top.cellml` → `parts.cellml`";
    faults_of_imported_files_count: "prefix='-3'" => "prefix='x'" gives error "2.6.2.1 invalid-value `x`";

    imported_units_have_a_name: "</import>" => "<units units_ref='millivolt'/></import>"
        gives error "2.3.1 missing-attribute `name`";
    imported_units_name_is_an_identifier: "</import>" => "<units name='µV' units_ref='millivolt'/></import>"
        gives error "2.3.1.1 invalid-identifier `µ`";
    imported_units_name_is_unique: "</import>" => "<units name='mV' units_ref='millivolt'/></import>"
        gives error "2.3.1.2 duplicate-name `mV`";
    imported_units_have_a_reference: " units_ref='millivolt'" => "" gives error "2.3.2 missing-attribute `units_ref`";
    units_ref_is_an_identifier: "units_ref='millivolt'" => "units_ref='1'" gives error "2.3.2.1 invalid-identifier `1`";
    units_ref_exists: "units_ref='millivolt'" => "units_ref='milivolt'" gives error "2.3.2.2 unknown-units `millivolt`?";
    units_ref_may_repeat: "</import>" => "<units name='again' units_ref='millivolt'/></import>" gives nothing;

    imported_component_has_a_name: "</import>" => "<component component_ref='meter'/></import>"
        gives error "2.4.1 missing-attribute `name`";
    imported_component_name_is_an_identifier: "</import>" => "<component name='a b' component_ref='meter'/></import>"
        gives error "2.4.1.1 invalid-identifier `a b`";
    imported_component_name_is_unique: "</import>" => "<component name='probe' component_ref='meter'/></import>"
        gives error "2.4.1.2 duplicate-name `probe`";
    imported_component_has_a_reference: " component_ref='meter'" => "" gives error "2.4.2 missing-attribute `component_ref`";
    component_ref_is_an_identifier: "component_ref='meter'" => "component_ref='-'" gives error "2.4.2.1 invalid-identifier `-`";
    component_ref_exists: "component_ref='meter'" => "component_ref='metre'" gives error "2.4.2.2 unknown-component `meter`?";

    units_have_a_name: " name='spare'" => "" gives error "2.5.1 missing-attribute `name`";
    units_name_is_an_identifier: "'spare'" => "'2x'" gives error "2.5.1.1 invalid-identifier `2x`";
    units_name_is_unique: "'spare'" => "'mV'" gives error "2.5.1.2 duplicate-name `mV`";
    units_name_is_not_built_in: "'spare'" => "'litre'" gives error "2.5.2 duplicate-name standard";
    names_of_1_x_are_free: "'spare'" => "'celsius'" gives nothing;
    units_children: "'spare'/>" => "'spare'><math></math></units>" gives error "2.5.3 unexpected-element `math`";

    unit_has_units: "units='second' prefix" => "prefix" gives error "2.6.1 missing-attribute `units`";
    unit_units_exist: "'spare'/>" => "'spare'><unit units='meter'/></units>" gives error "2.6.1.1 unknown-units `metre`?";
    units_have_no_cycle: "units='second' prefix" => "units='spare' prefix", "name='spare'/>" => "name='spare'><unit units='ms'/></units>"
        gives error "2.6.1.3 units-cycle `spare` → `ms` → `spare`";
    prefix_is_known: "'milli'" => "'deka'" gives error "2.6.2.1 invalid-value `deca`?";
    multiplier_is_real: "prefix='milli'" => "multiplier='1,5'" gives error "2.6.2.2 invalid-number decimal point";
    exponent_is_real: "prefix='milli'" => "exponent='1e'" gives error "2.6.2.3 invalid-number `1e`";

    component_has_a_name: " name='idle'" => "" gives error "2.7.1 missing-attribute `name`";
    component_name_is_an_identifier: "'idle'" => "'idle '" gives error "2.7.1.1 invalid-value white space";
    component_name_is_unique: "'idle'" => "'gate'" gives error "2.7.1.2 duplicate-name `gate`";
    component_children: "'idle'/>" => "'idle'><units name='u'/></component>" gives error "2.7.2 unexpected-element `units`";

    variable_has_a_name: "'idle'/>" => "'idle'><variable units='ms'/></component>" gives error "2.8.1.1 missing-attribute `name`";
    variable_name_is_an_identifier: "'idle'/>" => "'idle'><variable name='' units='ms'/></component>"
        gives error "2.8.1.1.1 invalid-identifier empty";
    variable_name_is_unique: "<variable name='U'" => "<variable name='time' units='ms'/><variable name='U'"
        gives error "2.8.1.1.2 duplicate-name `time`";
    variable_has_units: "'k' units='dimensionless'" => "'k'" gives error "2.8.1.2 missing-attribute `units`";
    variable_units_exist: "'U' units='volt'" => "'U' units='Volt'" gives error "2.8.1.2.1 unknown-units `volt`?";
    interface_is_known: "'private'" => "'privat'" gives error "2.8.2.1.1 invalid-value `private`?";
    initial_value_is_real: "'-80'" => "'-80mV'" gives error "2.8.2.2.1 invalid-number `-80mV`";
    initial_value_names_a_sibling: "'-80'" => "'U'" gives error "2.8.2.2.1 unknown-variable `U`";
    initial_value_may_be_a_variable: "'U' units='volt'" => "'X' units='mV'/><variable name='U' initial_value='X' units='volt'" gives nothing;

    reset_has_a_variable: "reset variable='V'" => "reset" gives error "2.9.1.1 missing-attribute `variable`";
    reset_variable_exists: "reset variable='V'" => "reset variable='U'" gives error "2.9.1.1.1 unknown-variable `U`";
    reset_has_a_test_variable: " test_variable='t'" => "" gives error "2.9.1.2 missing-attribute `test_variable`";
    test_variable_exists: "test_variable='t'" => "test_variable='time'" gives error "2.9.1.2.1 unknown-variable `time`";
    reset_has_an_order: " order='1'" => "" gives error "2.9.1.3 missing-attribute `order`";
    order_is_an_integer: "order='1'" => "order='1.0'" gives error "2.9.1.3.1 invalid-value not an integer";
    order_is_unique_across_imports: "order='1'" => "order='07'" gives error "2.9.1.3.2 invalid-reset order 7";
    unconnected_resets_share_an_order: "order='1'" => "order='7'", "<map_variables variable_1='reading' variable_2='V'/>" => "" gives nothing;
    reset_has_a_test_value: "<test_value>" => "<!--", "</test_value>" => "-->" gives error "2.9.2 missing-element `test_value`";
    reset_has_one_reset_value: "</reset>" => "<reset_value><math><ci>V</ci></math></reset_value></reset>"
        gives error "2.9.2 unexpected-element only one";
    test_value_has_math: "<test_value>" => "<test_value><!--", "</test_value>" => "--></test_value>"
        gives error "2.10.1 missing-element `math`";
    reset_value_has_one_math: "</reset_value>" => "<math><ci>V</ci></math></reset_value>"
        gives error "2.11.1 unexpected-element only one";
    reset_value_is_one_expression: "<ci>V</ci>" => "<ci>V</ci><ci>V</ci>" gives error "2.12.1 invalid-math has 2";

    operators_get_their_operands: "<ci>k</ci>" => "<apply><divide/><ci>k</ci></apply>" gives error "2.12.1 invalid-math takes 2 operands";
    operators_come_first: "<ci>k</ci>" => "<plus/>" gives error "2.12.1 invalid-math first child";
    apply_has_an_operator: "<eq/>" => "" gives error "2.12.1 invalid-math starts with `ci`";
    a_piece_has_a_condition: "<ci>k</ci>" => "<piecewise><piece><ci>k</ci></piece></piecewise>" gives error "2.12.1 invalid-math `piece`";
    diff_has_a_bvar: "<ci>k</ci>" => "<apply><diff/><ci>k</ci></apply>" gives error "2.12.1 invalid-math `bvar`";
    bvar_is_a_variable: "<ci>k</ci>" => "<apply><diff/><bvar><pi/></bvar><ci>k</ci></apply>" gives error "2.12.1 invalid-math one `ci`";
    math_has_no_text: "<ci>k</ci>" => "k" gives error "2.12.1 invalid-math goes in `ci`";
    math_attributes: "<ci>k</ci>" => "<ci size='2'>k</ci>" gives error "2.12.1 unexpected-attribute `size`";
    only_listed_mathml: "<ci>k</ci>" => "<apply><factorial/><ci>k</ci></apply>" gives error "2.12.2 invalid-math does not allow";
    ci_is_a_variable: "<ci>k</ci>" => "<ci>U</ci>" gives error "2.12.3 unknown-variable `U`";
    cn_has_units: "cellml:units='ms'" => "units='ms'" gives error "2.12.4 missing-attribute needs a prefix";
    cn_units_exist: "cellml:units='ms'" => "cellml:units='us'" gives error "2.12.4.1 unknown-units `us`";
    cn_is_in_base_10: "'ms'>5" => "'ms' base='8'>5" gives error "2.12.5 invalid-number base 10";
    cn_is_real: "'ms'>5" => "'ms' type='rational'>5<sep/>2" gives error "2.12.5 invalid-number `rational`";
    cn_may_have_e_notation: "'ms'>5" => "'ms' type='e-notation'> 5.1 <sep/> -2 " gives nothing;
    cn_exponent_is_whole: "'ms'>5" => "'ms' type='e-notation'>5<sep/>0.5" gives error "2.12.5 invalid-number integer";
    degree_has_its_operator: "<ci>k</ci>" => "<apply><exp/><degree><ci>k</ci></degree><ci>k</ci></apply>"
        gives error "2.12.6 invalid-math `degree`";

    encapsulation_children: "</encapsulation>" => "<unit/></encapsulation>" gives error "2.13.1 unexpected-element `unit`";
    a_top_component_ref_may_be_childless: "</encapsulation>" => "<component_ref component='idle'/></encapsulation>" gives nothing;
    component_ref_has_a_component: "</encapsulation>" => "<component_ref/></encapsulation>" gives error "2.14.1 missing-attribute `component`";
    encapsulated_component_exists: "component='gate'" => "component='gaet'" gives error "2.14.1.1 unknown-component `gate`?";
    component_is_encapsulated_once: "</encapsulation>" => "<component_ref component='gate'/></encapsulation>"
        gives error "2.14.1.2 invalid-hierarchy twice";
    component_ref_children: "</component_ref>" => "<reset/></component_ref>" gives error "2.14.2 unexpected-element `reset`";

    connection_has_component_1: " component_1='cell'" => "" gives error "2.15.1 missing-attribute `component_1`";
    component_1_exists: "component_1='cell'" => "component_1='Cell'" gives error "2.15.1.1 unknown-component `cell`?";
    connection_has_component_2: " component_2='gate'" => "" gives error "2.15.2 missing-attribute `component_2`";
    component_2_exists: "component_2='gate'" => "component_2='needle'" gives error "2.15.2.1 unknown-component `needle`";
    connection_has_two_ends: "<units name='spare'/>" => "<connection component_1='idle' component_2='idle'/>"
        gives error "2.15.3 invalid-connection itself";
    one_connection_for_a_pair: "</model>" => "<connection component_1='gate' component_2='cell'/></model>"
        gives error "2.15.4 duplicate-connection two connections";
    a_connection_may_be_empty: "</model>" => "<connection component_1='gate' component_2='idle'/></model>" gives nothing;
    connection_children: "</connection>" => "<variable/></connection>" gives error "2.15.5 unexpected-element `variable`";

    mapping_has_variable_1: " variable_1='t'" => "" gives error "2.16.1 missing-attribute `variable_1`";
    variable_1_exists_in_the_import: "variable_1='reading'" => "variable_1='readin'" gives error "2.16.1.1 unknown-variable `reading`?";
    mapping_has_variable_2: " variable_2='time'" => "" gives error "2.16.2 missing-attribute `variable_2`";
    variable_2_exists: "variable_2='time'" => "variable_2='t'" gives error "2.16.2.1 unknown-variable `gate` has no variable `t`";
    mappings_are_unique: "</connection>" => "<map_variables variable_1='V' variable_2='U'/></connection>"
        gives error "2.16.3 duplicate-connection twice";

    connections_have_no_cycle_across_imports: "variable_2='V'/>" => "variable_2='V'/><map_variables variable_1='echo' variable_2='V'/>"
        gives error "3.10.5 connection-cycle cycle";
    instances_are_distinct: "</import>" => "<component name='twin' component_ref='meter'/></import>
        <connection component_1='twin' component_2='cell'><map_variables variable_1='echo' variable_2='V'/></connection>",
        "<reset variable='w' test_variable='w' order='7'>" => "<!--", "</reset_value>\n  </reset>\n</component>\n<encapsulation><component_ref component='meter'>"
        => "--></component><encapsulation><component_ref component='meter'>" gives nothing;
    a_parent_needs_a_private_interface: "'private'" => "'public'" gives error "3.10.8 interface-mismatch public_and_private";
    a_child_needs_a_public_interface: "'volt' interface='public'" => "'volt'" gives error "3.10.8 interface-mismatch interface=\"public\"";
    hidden_components_do_not_connect: "component_2='cell'" => "component_2='gate'", "variable_2='V'" => "variable_2='U'"
        gives error "3.10.8 invalid-connection hidden";
    connected_units_agree: "'time' units='second'" => "'time' units='gram'" gives error "3.10.9 incompatible-units `gram`";
}

#[test]
fn an_import_is_of_the_same_generation() {
    use crate::support::{assert_only, check_files, model};
    let top = model("2.0", "<import xlink:href='old.cellml'><component name='a' component_ref='a'/></import>");
    let (found, _) = check_files(&[("top.cellml", top), ("old.cellml", model("1.1", "<component name='a'/>"))]);
    assert_only(&found, cellmlc_compiler::diagnostic::Severity::Error, "2.2.1.3 import-version which is CellML 1.1");
}
