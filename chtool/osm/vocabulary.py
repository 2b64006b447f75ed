"""The OSM keys and values that a profile may use, so that a misspelt one is caught."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Access keys: the transport modes, and `access` for all of them.
MODES = _words("""
    access foot wheelchair horse vehicle bicycle cargo_bike electric_bicycle carriage trailer
    caravan motor_vehicle motorcycle moped mofa speed_pedelec small_electric_vehicle motorcar
    motorhome tourist_bus coach goods hgv hgv_articulated bdouble agricultural golf_cart atv
    snowmobile psv bus minibus share_taxi taxi hov hazmat emergency disabled
""")

# Values of access keys, besides the names of modes.
ACCESS_VALUES = _words("""
    yes permissive designated official public discouraged dismount optional_sidepath use_sidepath
    destination private delivery customers customer permit residents employees unknown no forestry
    military restricted emergency_vehicle
""")

BARRIERS = _words("""
    no yes arch bar barrier_board block bollard border_control bump_gate bus_trap cattle_grid
    chain checkpoint coupure cycle_barrier debris ditch door entrance fence full-height_turnstile
    gate guard_rail hampshire_gate hedge height_restrictor horse_stile jersey_barrier
    kent_carriage_gap kerb kissing_gate lift_gate log motorcycle_barrier planter retaining_wall
    rope sally_port sliding_beam sliding_gate spikes stile sump_buster swing_gate tank_trap
    toll_booth turnstile wall wicket_gate
""")

HIGHWAYS = _words("""
    motorway motorway_link trunk trunk_link primary primary_link secondary secondary_link tertiary
    tertiary_link unclassified residential living_street service road track busway bus_guideway
    escape raceway winter_road ice_road pedestrian footway cycleway bridleway path steps corridor
    platform elevator ladder via_ferrata
""")

# Values of `highway` for roads that are built for motor traffic.
MOTOR_ROADS = _words("""
    motorway motorway_link trunk trunk_link primary primary_link secondary secondary_link tertiary
    tertiary_link unclassified residential living_street service road busway
""")

# Values of `highway` for roads that do not exist yet, or no longer.
NOT_BUILT = _words("construction proposed planned abandoned disused razed")

ROUTES = _words("ferry shuttle_train")

SURFACES = _words("""
    paved asphalt chipseal concrete concrete:lanes concrete:plates cement paving_stones bricks
    sett cobblestone unhewn_cobblestone metal metal_grid wood rubber tartan stepping_stones
    unpaved compacted fine_gravel gravel shells pebblestone rock rocky stone ground dirt earth
    clay laterite grass grass_paver mud sand woodchips salt snow ice
""")

TRACKTYPES = _words("grade1 grade2 grade3 grade4 grade5")

SMOOTHNESSES = _words("excellent good intermediate bad very_bad horrible very_horrible impassable")

SAC_SCALES = _words("""
    strolling hiking mountain_hiking demanding_mountain_hiking alpine_hiking
    demanding_alpine_hiking difficult_alpine_hiking
""")

# Values of `mtb:scale` and `via_ferrata_scale`.
GRADES = _words("0 1 2 3 4 5 6")

#: Ways with no highway tag that can be walked on, and the tags that say so.
WALKWAYS = {
    "platform": (("railway", "platform"), ("public_transport", "platform")),
    "pier": (("man_made", "pier"),),
}

#: The keys that a profile's way filters may use, each with its known values.
WAY_TAGS = {
    "highway": HIGHWAYS,
    "route": ROUTES,
    "surface": SURFACES,
    "tracktype": TRACKTYPES,
    "smoothness": SMOOTHNESSES,
    "service": _words(
        "alley driveway drive-through emergency_access parking parking_aisle slipway"
    ),
    "tunnel": _words("yes avalanche_protector building_passage covered flooded"),
    "bridge": _words("yes boardwalk cantilever covered low_water_crossing movable trestle viaduct"),
    "seasonal": _words("yes spring summer autumn winter dry_season wet_season"),
    **dict.fromkeys(
        ["4wd_only", "expressway", "ford", "ice_road", "motorroad", "toll", "winter_road"],
        _words("yes"),
    ),
}
