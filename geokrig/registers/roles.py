"""The roles that a column of each input can play, and the names that give them away."""

POSITION_ROLES = ("geometry", "longitude", "latitude", "x", "y")
_PLACE = ("plot_id", "street_id", "district_id", "address", *POSITION_ROLES)
ROLES = {
    "plots": _PLACE,
    "buildings": (
        *("building_id", "rnb_id", "year", "period", "living_area", "floors", "height"),
        *("ground_area", "dwellings", "use", "nature", *_PLACE),
    ),
    "certificates": (
        *("kwh_m2", "label", "ghg_kg_m2", "final_kwh_m2", "certificate_id", "replaces_id", "date"),
        *("dwelling_id", "dwelling_type", "dwelling_area", "block_id", "block_area"),
        *("year", "period", "altitude", "climate_zone"),
        *("geocoding_score", "building_id", "rnb_id", *_PLACE),
    ),
}
SYNONYMS = {
    "geometry": ("wkt", "geom", "the_geom"),
    "longitude": ("lon", "lng", "long"),
    "latitude": ("lat",),
    "year": ("annee_construction", "annee_de_construction"),
    "period": ("periode_construction",),
    # The ten-letter names are those that a Shapefile leaves.
    "building_id": ("building_i",),
    "district_id": ("district_i",),
    "living_area": ("living_are", "surface_habitable", "surface_habitable_logement"),
}
