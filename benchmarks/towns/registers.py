"""A simulated commune in the columns of each French register, with their usual gaps."""

import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from geokrig.simulated import dwellings as living
from geokrig.simulated.town import CRS
from geokrig.simulated.town_plan import Plan

_TO_DEGREES = Transformer.from_crs(CRS, 4326, always_xy=True)
_PLOTS_A_SECTION = 1000
_PERIODS = {
    0: "avant 1948",
    1948: "1948-1974",
    1975: "1975-1977",
    1978: "1978-1982",
    1983: "1983-1988",
    1989: "1989-2000",
    2001: "2001-2005",
    2006: "2006-2012",
    2013: "2013-2021",
    2022: "après 2021",
}
_FOUND = "adresse géocodée ban à l'adresse"
_LOST = "adresse non géocodée ban car aucune correspondance trouvée"


def _degrees(xy: np.ndarray) -> np.ndarray:
    return np.column_stack(_TO_DEGREES.transform(*xy.T)).round(7)


def plot_ids(code: str, count: int) -> np.ndarray:
    """The commune, a prefix, a section of two letters, and a number."""
    places = (divmod(plot, _PLOTS_A_SECTION) for plot in range(count))
    return np.array(
        [f"{code}000{chr(65 + s // 26)}{chr(65 + s % 26)}{n + 1:04}" for s, n in places]
    )


def cadastre(ids: np.ndarray, plots: np.ndarray) -> str:
    """GeoJSON features, one a line."""
    shapes, areas = shapely.to_geojson(shapely.transform(plots, _degrees)), shapely.area(plots)
    return ",\n".join(
        f'{{"type":"Feature","id":"{key}","geometry":{shape},"properties":{{"id":"{key}",'
        f'"commune":"{key[:5]}","prefixe":"000","section":"{key[8:10]}",'
        f'"numero":"{int(key[10:])}","contenance":{area:.0f},"arpente":false,'
        '"created":"2004-03-15","updated":"2021-09-20"}}'
        for key, shape, area in zip(ids.tolist(), shapes, areas, strict=True)
    )


def bd_topo(code: str, plan: Plan, dwellings: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    count = len(dwellings)
    # The tax files give use, year, storeys and dwellings together, and miss some buildings.
    taxed = rng.random(count) < np.where(dwellings > 0, 0.92, 0.6)
    others = rng.choice(["Annexe", "Commercial et services"], count)
    use = np.where(taxed, np.where(dwellings > 0, "Résidentiel", others), "Indifférencié")
    from_taxes = {
        "date_d_apparition": (plan.years - 1970).astype("datetime64[Y]").astype("datetime64[ms]"),
        "nombre_de_logements": pd.array(dwellings, "Int64"),
        "nombre_d_etages": pd.array(plan.floors, "Int64"),
        "materiaux_des_murs": rng.choice(["10", "20", "30", "40", "50"], count),
        "materiaux_de_la_toiture": rng.choice(["10", "20", "40"], count),
    }
    return pd.DataFrame(
        {
            "cleabs": np.char.mod(f"BATIMENT{code}%011d", np.arange(count)),
            "nature": "Indifférenciée",
            "usage_1": use,
            "construction_legere": (dwellings == 0) & ~taxed & (rng.random(count) < 0.5),
            "etat_de_l_objet": "En service",
            **{name: pd.Series(column).where(taxed) for name, column in from_taxes.items()},
            "hauteur": np.round(2.8 * plan.floors + rng.uniform(0, 1.5, count), 1),
            "identifiants_rnb": np.char.mod(f"R{code}%06X", np.arange(count)),
        }
    )


def street_addresses(doors: np.ndarray) -> pd.DataFrame:
    """The columns `numero` and `nom_voie`, with a street to each 120 m square."""
    street = pd.Series(np.unique(doors // 120, axis=0, return_inverse=True)[1].ravel())
    names = pd.Series(living.addresses(doors)).str.partition(" ")[2] + " " + street.astype(str)
    return pd.DataFrame({"numero": street.groupby(street).cumcount() + 1, "nom_voie": names})


def ban(code: str, addresses: pd.DataFrame, doors: np.ndarray, plots: np.ndarray) -> pd.DataFrame:
    """The Base Adresse Nationale, with one address for each building."""
    street = np.char.mod(f"{code}_%04d", pd.factorize(addresses["nom_voie"])[0])
    longitude, latitude = _degrees(doors).T
    return pd.DataFrame(
        {
            "id": street.astype(object) + np.char.mod("_%05d", addresses["numero"]).astype(object),
            "numero": addresses["numero"],
            "rep": "",
            "nom_voie": addresses["nom_voie"],
            "code_postal": code,
            "code_insee": code,
            "nom_commune": f"Commune simulée {code}",
            "x": doors[:, 0],
            "y": doors[:, 1],
            "lon": longitude,
            "lat": latitude,
            "cad_parcelles": plots,
        }
    )


def ademe(
    code: str,
    certificates: pd.DataFrame,
    plan: Plan,
    buildings: pd.DataFrame,
    addresses: pd.DataFrame,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Half have their building's id. A few of the others are placed in the commune alone."""
    count, building = len(certificates), certificates["building"].to_numpy()
    at, years = addresses.iloc[building].reset_index(drop=True), plan.years[building]
    linked = rng.random(count) < 0.5
    lost = ~linked & (rng.random(count) < 0.04)
    xy = np.where(lost[:, None], plan.doors.mean(axis=0).round(2), plan.doors[building])
    is_house = certificates["dwelling_type"] == "house"
    text = at["numero"].astype(str) + " " + at["nom_voie"] + f" {code} " + at["nom_commune"]
    period = np.searchsorted(list(_PERIODS), years, "right") - 1
    return pd.DataFrame(
        {
            "numero_dpe": np.char.mod(f"{code}E%06dS", np.arange(count)),
            "date_etablissement_dpe": certificates["date"],
            "id_rnb": np.where(linked, buildings["identifiants_rnb"].to_numpy()[building], ""),
            "methode_application_dpe": np.where(
                is_house, "dpe maison individuelle", "dpe appartement individuel"
            ),
            "etiquette_dpe": certificates["label"],
            "type_batiment": np.where(is_house, "maison", "appartement"),
            "periode_construction": np.array(list(_PERIODS.values()))[period],
            "surface_habitable_logement": certificates["dwelling_area"],
            "classe_altitude": "inférieur à 400m",
            "zone_climatique": "H2b",
            "adresse_ban": text.mask(lost, at["nom_commune"]),
            "code_insee_ban": code,
            "identifiant_ban": at["id"].mask(lost, code),
            "coordonnee_cartographique_x_ban": xy[:, 0],
            "coordonnee_cartographique_y_ban": xy[:, 1],
            "score_ban": np.where(lost, 0.2, rng.uniform(0.5, 1, count).round(2)),
            "statut_geocodage": np.where(lost, _LOST, _FOUND),
            # The stray spaces are the register's own.
            "conso_5_usages_par_m2_ep": certificates["kwh_m2"],
            "conso_5 usages_par_m2_ef": certificates["final_kwh_m2"],
            "emission_ges_5_usages par_m2": certificates["ghg_kg_m2"],
        }
    )
