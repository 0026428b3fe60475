use crate::support::Sample;

const BODY: &str = "
<units name='ms'><unit units='second' prefix='milli'/></units>
<units name='pH' base_units='yes'/>
<component name='cell' cmeta:id='cell'>
  <units name='mV'><unit units='volt' prefix='-3'/></units>
  <variable name='t' units='ms' public_interface='in' private_interface='out'/>
  <variable name='k' units='dimensionless'/>
  <variable name='V' units='mV' initial_value='-80'/>
  <math><apply><eq/><ci>k</ci><cn cellml:units='dimensionless'>2</cn></apply></math>
</component>
<component name='gate'><variable name='time' units='second' public_interface='in'/></component>
<component name='clock'><variable name='now' units='ms' public_interface='out'/></component>
<component name='enzyme'>
  <variable name='S' units='mole'/><variable name='dS' units='katal'/>
  <variable name='E' units='mole'/><variable name='r' units='katal'/>
  <reaction reversible='no'>
    <variable_ref variable='S'><role role='reactant' delta_variable='dS' stoichiometry='1'/></variable_ref>
    <variable_ref variable='E'><role role='catalyst'/></variable_ref>
    <variable_ref variable='r'>
      <role role='rate'><math><apply><eq/><ci>r</ci><cn cellml:units='katal'>1</cn></apply></math></role>
    </variable_ref>
  </reaction>
</component>
<component name='idle'/>
<group>
  <relationship_ref relationship='encapsulation'/>
  <component_ref component='cell'><component_ref component='gate'/></component_ref>
</group>
<group>
  <relationship_ref relationship='containment'/>
  <component_ref component='clock'><component_ref component='enzyme'/></component_ref>
</group>
<connection>
  <map_components component_1='cell' component_2='gate'/><map_variables variable_1='t' variable_2='time'/>
</connection>
<connection>
  <map_components component_1='clock' component_2='cell'/><map_variables variable_1='now' variable_2='t'/>
</connection>";

const IMPORT: &str = "
<import xlink:href='parts.cellml' xlink:type='simple'>
  <units name='hour' units_ref='h'/><component name='pump' component_ref='outer'/>
</import>";

const PARTS: &str = "
<units name='h'><unit units='second' multiplier='3600'/></units>
<component name='outer'>
  <units name='day'><unit units='h' multiplier='24'/></units>
  <variable name='age' units='h' private_interface='in'/>
</component>
<component name='inner'><variable name='age' units='h' public_interface='out'/></component>
<group>
  <relationship_ref relationship='encapsulation'/>
  <component_ref component='outer'><component_ref component='inner'/></component_ref>
</group>
<connection>
  <map_components component_1='outer' component_2='inner'/><map_variables variable_1='age' variable_2='age'/>
</connection>";

/// The rules that 1.0 and 1.1 share, number and all.
macro_rules! shared_rules {
    () => { edits! { sample();
        the_sample_is_valid: gives nothing;

        no_unknown_elements: "<component name='idle'/>" => "<compnent name='idle'/>" gives error "2.4.2 unexpected-element `component`?";
        no_unknown_attributes: "'V' units" => "'V' unit" gives error "2.4.2 unexpected-attribute `units`?";
        attributes_have_no_prefix: "name='idle'" => "cellml:name='idle'" gives error "2.4.2 unexpected-attribute without a prefix";
        extensions_are_allowed: "name='idle'/>" => "name='idle' app:x='1'><app:a b='c'>text</app:a></component>" gives nothing;
        extensions_hold_no_cellml: "</group>" => "<app:a><units/></app:a></group>" gives error "2.4.3 wrong-namespace `units`";
        extensions_have_no_cellml_attributes: "</group>" => "<app:a cellml:name='b'/></group>" gives error "2.4.3 wrong-namespace `name`";
        extensions_may_quote_math: "</group>" => "<app:a><math><cn cellml:units='x'>1</cn></math></app:a></group>" gives nothing;
        metadata_is_no_extension: "name='idle'" => "name='idle' rdf:about='a'" gives error "2.4.3 unexpected-attribute `about`";
        a_lookalike_is_pointed_out: "'idle'" => "'idle' xmlns='http://www.cellml.org/cellml/2.0#'"
            gives warning "2.4.3 wrong-namespace ignore";
        an_undeclared_cellml_prefix_is_pointed_out: "xmlns:cellml=" => "xmlns:other=" gives warning "- xml-syntax xmlns:cellml";
        no_text: "</group>" => "note</group>" gives error "2.4.4 unexpected-text `note`";
        a_doctype_is_allowed: "<model" => "<!DOCTYPE model><model" gives nothing;

        model_children: "<component name='idle'/>" => "<math></math>" gives error "3.4.1.1 unexpected-element `component` and `role`";
        model_name: "name='m'" => "name='__'" gives error "3.4.1.2 invalid-identifier needs a letter";
        math_has_its_namespace: "'idle'/>" => "'idle'><math /></component>" gives error "3.4.2.1 wrong-namespace MathML";
        component_name_is_unique: "'idle'" => "'gate'" gives error "3.4.2.2 duplicate-name `gate`";
        variable_has_units: "'V' units='mV'" => "'V'" gives error "3.4.3.1 missing-attribute `units`";
        variable_name_is_unique: "name='V'" => "name='k'" gives error "3.4.3.2 duplicate-name `k`";
        units_are_local: "'time' units='second'" => "'time' units='mV'" gives error "3.4.3.3 unknown-units only the component `cell`";
        public_interface_values: "public_interface='out'" => "public_interface='Out'" gives error "3.4.3.4 invalid-value `out`?";
        private_interface_values: "private_interface='out'" => "private_interface='yes'" gives error "3.4.3.5 invalid-value `yes`";
        one_side_is_in: "initial_value='-80'" => "public_interface='in' private_interface='in'" gives error "3.4.3.6 interface-mismatch both";
        initial_value_is_real: "'-80'" => "'1e1e1'" gives error "3.4.3.7 invalid-number `1e1e1`";
        initial_value_is_not_empty: "'-80'" => "''" gives error "3.4.3.7 invalid-number empty";
        inputs_have_no_initial_value: "name='time'" => "name='time' initial_value='0'" gives error "3.4.3.8 input-modified `time`";
        connection_has_mappings: "<map_variables variable_1='t' variable_2='time'/>" => "" gives error "3.4.4.1 missing-element `map_variables`";
        connection_has_one_header: "</connection>" => "<map_components component_1='idle' component_2='cell'/></connection>"
            gives error "3.4.4.1 unexpected-element only one";
        component_1_exists: "component_1='cell'" => "component_1='cel'" gives error "3.4.5.2 unknown-component `cell`?";
        component_2_exists: "component_2='gate'" => "component_2='x'" gives error "3.4.5.3 unknown-component `x`";
        one_connection_for_a_pair: "component_1='clock'" => "component_1='gate'", "'now' variable_2" => "'time' variable_2"
            gives error "3.4.5.4 duplicate-connection two connections";
        variable_1_exists: "variable_1='t'" => "variable_1='time'" gives error "3.4.6.2 unknown-variable `time`";
        variable_2_exists: "variable_2='t'" => "variable_2='now'" gives error "3.4.6.3 unknown-variable `now`";
        the_missing_interface_is_named: " private_interface='out'" => "" gives error "3.4.6.4 interface-mismatch give `cell.t` `private_interface=\"out\"`";
        out_does_not_meet_out: "'second' public_interface='in'" => "'second' public_interface='out'" gives error "3.4.6.4 interface-mismatch one must be";
        hidden_components_do_not_connect: "component_2='cell'" => "component_2='gate'", "variable_2='t'" => "variable_2='time'"
            gives error "3.4.6.4 invalid-connection hidden";
        an_input_has_one_source: "variable_2='t'/>" => "variable_2='t'/><map_variables variable_1='then' variable_2='t'/>",
            "<variable name='now'" => "<variable name='then' units='ms' public_interface='out'/><variable name='now'"
            gives error "3.4.6.4 invalid-connection two variables";
        connected_units_should_agree: "'time' units='second'" => "'time' units='pH'" gives warning "C.3.5 incompatible-units `pH`";

        only_content_markup: "<ci>k</ci>" => "<mi>k</mi>" gives error "4.4.1.1 invalid-math `mi`";
        a_misspelt_operator: "<eq/>" => "<eqq/>" gives error "4.4.1.1 invalid-math `eq`?";
        all_content_markup_is_allowed: "<ci>k</ci>" => "<apply><sum/><bvar><ci>k</ci></bvar><lowlimit><pi/></lowlimit><ci>k</ci></apply>" gives nothing;
        annotations_are_free: "<ci>k</ci>" => "<semantics><ci>k</ci><annotation-xml><mi>x</mi></annotation-xml></semantics>" gives nothing;
        semantics_has_an_expression: "<ci>k</ci>" => "<semantics><annotation/></semantics>" gives error "4.4.1.1 invalid-math must start";
        numbers_have_bases: "'dimensionless'>2" => "'dimensionless' type='rational' base='16'>F<sep/>1E" gives nothing;
        reals_have_bases: "'dimensionless'>2" => "'dimensionless' type='real' base='16'>-1D.E" gives nothing;
        reals_in_a_base_have_exponents: "'dimensionless'>2" => "'dimensionless' base='2'>1.01e-11" gives nothing;
        digits_fit_the_base: "'dimensionless'>2" => "'dimensionless' base='2'>2" gives error "4.4.1.1 invalid-number `2`";
        ci_is_a_variable: "<ci>k</ci>" => "<ci>time</ci>" gives error "4.4.2.1 unknown-variable `time`";
        cn_has_units: " cellml:units='katal'" => "" gives error "4.4.3.1 missing-attribute `cellml:units`";
        cn_units_are_in_scope: "cellml:units='katal'" => "cellml:units='mV'" gives error "4.4.3.2 unknown-units `mV`";
        inputs_are_not_modified: "<ci>k</ci>" => "<ci>t</ci>", "'dimensionless'>2" => "'ms'>2" gives error "4.4.4 input-modified `t`";
        an_input_may_stand_on_the_left: "<ci>k</ci><cn cellml:units='dimensionless'>2</cn>" => "<ci>t</ci><ci>k</ci>",
            "'k' units='dimensionless'" => "'k' units='ms'" gives nothing;

        base_units_have_no_parts: "name='ms'" => "name='ms' base_units='yes'" gives error "5.4.1.1 invalid-units base units";
        other_units_have_parts: "'yes'" => "'no'" gives error "5.4.1.1 invalid-units empty";
        standard_units_stay: "'pH'" => "'liter'" gives error "5.4.1.2 duplicate-name standard";
        local_units_may_hide_the_models: "'pH'" => "'mV'" gives nothing;
        base_units_values: "'yes'" => "'true'" gives error "5.4.1.3 invalid-value `true`";
        a_zero_offset_is_none: "prefix='-3'/>" => "offset='0.0'/><unit units='radian' offset='-0' exponent='2'/>" gives nothing;

        group_has_a_relationship: "<relationship_ref relationship='containment'/>" => "" gives error "6.4.1.1 missing-element `relationship_ref`";
        relationship_is_given: " relationship='containment'" => "" gives error "6.4.2.1 missing-attribute `relationship`";
        relationship_values: "'containment'" => "'adjacency'" gives error "6.4.2.2 invalid-value `adjacency`";
        relationship_name: "'containment'" => "'containment' name='a-b'" gives error "6.4.2.3 invalid-identifier `-`";
        encapsulation_has_no_name: "'encapsulation'" => "'encapsulation' name='a'" gives error "6.4.2.4 invalid-hierarchy name";
        relationships_differ: "relationship='containment'" => "app:relationship='a'/><relationship_ref app:relationship='a'"
            gives error "6.4.2.5 invalid-hierarchy twice";
        namespaces_tell_relationships_apart: "relationship='containment'" => "app:relationship='a'/><relationship_ref tool:relationship='a'" gives nothing;
        a_hierarchy_has_children: "<component_ref component='enzyme'/>" => "" gives error "6.4.3.2 invalid-hierarchy needs a child";
        other_groups_may_be_flat: "<component_ref component='enzyme'/>" => "", "relationship='containment'" => "app:relationship='a'" gives nothing;
        children_are_listed_once: "</group>" => "<component_ref component='cell'><component_ref component='idle'/></component_ref></group>"
            gives error "6.4.3.2 invalid-hierarchy two places";
        a_child_has_one_parent: "</group>" => "<component_ref component='idle'><component_ref component='gate'/></component_ref></group>"
            gives error "6.4.3.2 invalid-hierarchy child twice";
        containment_may_overlap: "</model>" => "<group><relationship_ref relationship='containment'/>
            <component_ref component='idle'><component_ref component='enzyme'/></component_ref></group></model>"
            gives warning "6.4.3.2 invalid-hierarchy child twice";
        a_hierarchy_has_no_cycle: "component='enzyme'/>" => "component='enzyme'/></component_ref><component_ref component='enzyme'><component_ref component='clock'/>"
            gives error "6.4.3.2 invalid-hierarchy `enzyme` → `clock` → `enzyme`";
        grouped_components_exist: "component='cell'" => "component='cells'" gives error "6.4.3.3 unknown-component `cell`?";

        reaction_has_participants: "</reaction>" => "</reaction><reaction/>" gives error "7.4.1.1 missing-element `variable_ref`";
        reversible_values: "reversible='no'" => "reversible='0'" gives error "7.4.1.2 invalid-value `0`";
        an_overall_reaction_has_no_rate_law: " delta_variable='dS'" => "",
            "</group>" => "<component_ref component='enzyme'><component_ref component='idle'/></component_ref></group>"
            gives error "7.4.1.3 invalid-reaction encapsulates";
        participant_has_a_role: "<role role='catalyst'/>" => "" gives error "7.4.2.1 missing-element `role`";
        participant_exists: "variable='E'" => "variable='V'" gives error "7.4.2.2 unknown-variable `V`";
        participant_is_unique: "variable='E'" => "variable='S'" gives error "7.4.2.2 invalid-reaction twice";
        role_values: "'catalyst'" => "'catalist'" gives error "7.4.3.2 invalid-value `catalyst`?";
        one_rate: "'catalyst'" => "'rate'" gives error "7.4.3.3 invalid-reaction only one rate";
        the_rate_has_one_role: "</role>" => "</role><role role='modifier'/>" gives error "7.4.3.3 invalid-reaction another role";
        the_rate_has_no_stoichiometry: "'rate'" => "'rate' stoichiometry='1'" gives error "7.4.3.3 invalid-reaction `stoichiometry`";
        direction_values: "'catalyst'" => "'catalyst' direction='backward'" gives error "7.4.3.4 invalid-value `backward`";
        irreversible_goes_forward: "'catalyst'" => "'catalyst' direction='both'" gives error "7.4.3.5 invalid-reaction irreversible";
        reactants_go_forward: " reversible='no'" => "", "'reactant'" => "'reactant' direction='reverse'" gives error "7.4.3.5 invalid-reaction a reactant";
        roles_differ: "'catalyst'/>" => "'catalyst'/><role role='catalyst' direction='forward'/>" gives error "7.4.3.5 invalid-reaction twice";
        stoichiometry_is_real: "stoichiometry='1'" => "stoichiometry='n'" gives error "7.4.3.6 invalid-number `n`";
        delta_variable_exists: "delta_variable='dS'" => "delta_variable='ds'" gives error "7.4.3.7 unknown-variable `dS`?";
        delta_variable_is_unique: "'catalyst'" => "'product' delta_variable='dS' stoichiometry='2'" gives error "7.4.3.7 invalid-reaction two roles";
        only_species_change: "'catalyst'" => "'catalyst' delta_variable='E'" gives error "7.4.3.8 invalid-reaction only a reactant";
        a_change_is_defined: " stoichiometry='1'" => "" gives error "7.4.3.8 invalid-reaction needs a `stoichiometry`";
        a_change_is_defined_once: "stoichiometry='1'/>" => "stoichiometry='1'><math></math></role>" gives error "7.4.3.8 invalid-reaction implies";
        an_implied_equation_is_not_written_again: "</reaction>" => "</reaction><math><apply><eq/><ci>dS</ci><ci>r</ci></apply></math>" gives error "7.5.5 invalid-reaction `dS` has an equation";
        nor_the_other_way_round: "</reaction>" => "</reaction><math><apply><eq/><ci>r</ci><ci>dS</ci></apply></math>" gives error "7.5.5 invalid-reaction `dS` has an equation";
        a_change_may_be_used: "</reaction>" => "</reaction><variable name='u' units='katal'/><math><apply><eq/><ci>u</ci><ci>dS</ci></apply></math>" gives nothing;
        stoichiometry_needs_a_rate: "'rate'" => "'modifier'" gives error "7.4.3.8 invalid-reaction `rate`";
        role_math_is_relevant: "<ci>r</ci>" => "<ci>dS</ci>" gives error "7.4.3.9 invalid-reaction involve `r`";

        mathml_has_no_cmeta_id: "<apply>" => "<apply cmeta:id='a'>" gives error "8.4.1 unexpected-attribute own `id`";
        metadata_goes_anywhere: "</group>" => "<rdf:RDF><rdf:Description/></rdf:RDF></group>" gives nothing;
        metadata_is_wrapped: "</group>" => "<rdf:Description/></group>" gives error "6.4.1.1 unexpected-element inside `rdf:RDF`";
        metadata_has_no_loose_text: "</group>" => "<rdf:RDF>-</rdf:RDF></group>" gives error "8.4.2.1 unexpected-text `-`";
        ids_are_unique: "<apply>" => "<apply id='cell'>" gives error "8.5.1 duplicate-id `cell`";
    } };
}

mod v1_0 {
    use super::*;

    fn sample() -> Sample {
        Sample { version: "1.0", body: BODY.to_owned(), parts: "" }
    }

    shared_rules!();

    edits! { sample();
        a_name_may_start_with_a_digit: "'idle'" => "'1'" gives nothing;
        no_imports: "</model>" => "<import xlink:href='gone.cellml'/></model>" gives error "2.4.2 unexpected-element need CellML 1.1";
        xlink_is_an_extension: "'idle'" => "'idle' xlink:href='a'" gives nothing;
        initial_value_is_no_variable: "'-80'" => "'V'" gives error "3.4.3.7 invalid-number CellML 1.1";
        unit_rules_have_their_own_numbers: "'milli'" => "'deca'" gives error "5.4.2.3 invalid-value `deci`?";
    }
}

mod v1_1 {
    use super::*;

    fn sample() -> Sample {
        Sample { version: "1.1", body: format!("{IMPORT}{BODY}"), parts: PARTS }
    }

    shared_rules!();

    edits! { sample();
        a_name_starts_with_no_digit: "'idle'" => "'1a'" gives error "3.4.2.2 invalid-identifier digit";
        xlink_is_for_imports: "'idle'" => "'idle' xlink:href='a'" gives error "2.4.3 unexpected-attribute `href`";
        imported_components_are_empty: "'outer'/>" => "'outer'><variable/></component>" gives error "3.4.2.1 unexpected-element `variable`";
        component_ref_exists: "component_ref='outer'" => "component_ref='outter'" gives error "3.4.2.3 unknown-component `outer`?";
        component_ref_is_for_imports: "'idle'" => "'idle' component_ref='a'" gives error "3.4.2.4 unexpected-attribute `component_ref`";
        initial_value_may_be_a_variable: "'time' units='second' public_interface='in'/>" =>
            "'time' units='second' public_interface='in'/><variable name='start' units='second' initial_value='time'/>" gives nothing;
        initial_value_names_a_sibling: "'-80'" => "'now'" gives error "3.4.3.7 unknown-variable `now`";
        an_imported_input_keeps_its_source: "<component name='idle'/>" => "
            <component name='idle'><variable name='a' units='hour' public_interface='out'/></component>
            <connection><map_components component_1='idle' component_2='pump'/><map_variables variable_1='a' variable_2='age'/></connection>",
            "</group>" => "<component_ref component='pump'><component_ref component='idle'/></component_ref></group>"
            gives error "3.4.6.4 invalid-connection two variables";
        imported_units_are_unique: "'pH'" => "'hour'" gives error "5.4.1.2 duplicate-name `hour`";
        imported_units_are_not_base: "units_ref='h'" => "units_ref='h' base_units='yes'" gives error "5.4.1.4 unexpected-attribute `base_units`";
        units_ref_exists: "units_ref='h'" => "units_ref='hr'" gives error "5.4.2.1 unknown-units `hr`";
        units_ref_is_for_imports: "'pH'" => "'pH' units_ref='h'" gives error "5.4.2.2 unexpected-attribute `units_ref`";
        unit_has_units: "units='volt' " => "" gives error "5.4.3.1 missing-attribute `units`";
        units_have_no_cycle: "units='volt'" => "units='mV'" gives error "5.4.3.2 units-cycle `mV` → `mV`";
        prefix_is_whole: "'-3'" => "'-3.0'" gives error "5.4.3.3 invalid-value `-3.0`";
        exponent_is_real: "prefix='-3'" => "exponent='two'" gives error "5.4.3.4 invalid-number `two`";
        multiplier_is_real: "prefix='-3'" => "multiplier='inf'" gives error "5.4.3.5 invalid-number `inf`";
        offset_is_real: "prefix='-3'" => "offset=''" gives error "5.4.3.6 invalid-number offset";
        an_offset_stands_alone: "prefix='-3'/>" => "offset='1'/><unit units='radian'/>" gives error "5.4.3.7 invalid-units only one";
        an_offset_has_no_exponent: "prefix='-3'" => "offset='1' exponent='2'" gives error "5.4.3.7 invalid-units exponent 1";
        import_has_an_href: " xlink:href='parts.cellml'" => "" gives error "9.4.1.1 missing-attribute `xlink:href`";
        imports_have_no_cycle: "</model>" => "<import xlink:href='top.cellml'/></model>" gives error "9.4.1.2 import-cycle cycle";
        local_units_are_not_imported: "units_ref='h'" => "units_ref='day'" gives error "9.4.1.2 unknown-units local to the component `outer`";
        import_is_found: "parts.cellml" => "gone.cellml" gives error "9.4.1.3 import-not-found gone.cellml";
    }
}
