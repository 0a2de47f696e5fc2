import hbe_sim


def test_the_plugin_keeps_the_contract():
    import hbe_sim_example

    conformance = hbe_sim.check_plugin(hbe_sim_example)
    assert conformance.passed, str(conformance)
