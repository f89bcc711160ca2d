"""Search as people type, on streets named as real ones are."""

import numpy as np
import pandas as pd
import shapely
from selenium.webdriver import Keys

STREETS = (
    *(
        "Boulevard Michel de Montaigne",
        "Rue Saint-Front",
        "Rue Sainte-Ursule",
        "Place Francheville",
    ),
    *("Route de Lyon", "Rue de Lyon", "Rue du Docteur Roux", "Avenue du Général de Gaulle"),
    *("Avenue Georges Pompidou", "Rue du 8 Mai 1945", "Rue Anatole France", "Route de Périgueux"),
    *("Rue Pasteur", "Rue Louis Pasteur", "Impasse Pasteur", "Rue de l’Église", "Grande Rue"),
    *("AV DU MAL FOCH", "Rue du Quatre Septembre", "Rue La Fayette", "Chemin des Sœurs"),
)
OTHERS = (
    "12 bis Rue Saint-Front 24000 Périgueux",
    "30-34 Rue Saint-Front 24000 Périgueux",
    "12 Rue Pasteur 24750 Trélissac",
    "Flat 2, 14 St John's Road, Leeds",
    "14 Church Street, Leeds",
    "14 Church Lane, Leeds",
    "7 Park Drive, Leeds",
    "Slovenska cesta 12, 1000 Ljubljana",
    "Slovenska cesta 12a, 1000 Ljubljana",
)
TYPED = {
    "12 bd montaigne": "12 Boulevard Michel de Montaigne",
    "24 rue st front": "24 Rue Saint-Front",
    "rue saint front 24": "24 Rue Saint-Front",
    "front saint 24 rue": "24 Rue Saint-Front",
    "24 rue saintfront": "24 Rue Saint-Front",
    "n°12 rue saint-front": "12 Rue Saint-Front",
    "12 r st front": "12 Rue Saint-Front",
    "12bis rue st front": "12 bis Rue Saint-Front",
    "rue st front 12 B": "12 bis Rue Saint-Front",
    "32 rue st front": "30-34 Rue Saint-Front",
    "8 ste ursule": "8 Rue Sainte-Ursule",
    "8 pl francheville": "8 Place Francheville",
    "8 place fracnheville": "8 Place Francheville",
    "8 place franch": "8 Place Francheville",
    "12 rte de lyon": "12 Route de Lyon",
    "12 rue de lyon": "12 Rue de Lyon",
    "24 rue dr roux": "24 Rue du Docteur Roux",
    "24 av gal de gaule": "24 Avenue du Général de Gaulle",
    "12 avenue de Pompidou": "12 Avenue Georges Pompidou",
    "chez Mme Durand 12 av pompidu": "12 Avenue Georges Pompidou",
    "appt 8, 24 av Pompidou": "24 Avenue Georges Pompidou",
    "8ème étage 24 av Pompidou": "24 Avenue Georges Pompidou",
    "8 rue 8 mai 1945": "8 Rue du 8 Mai 1945",
    "rue du 8 mai 1945": "1 Rue du 8 Mai 1945",
    "rue du huit mai 24": "24 Rue du 8 Mai 1945",
    "12 rue du 4 septembre": "12 Rue du Quatre Septembre",
    "12 Rue Pasteur, 24000 Périgueux, France": "12 Rue Pasteur 24000",
    "12 rue pastuer 24000 perigueux france": "12 Rue Pasteur 24000",
    "12 rue pasteur trelissac": "12 Rue Pasteur 24750",
    "12 imp. Pasteur": "12 Impasse Pasteur",
    "12 rue louis pasteur": "12 Rue Louis Pasteur",
    "EGLISE 24": "24 Rue de l’Église",
    "24 grande rue": "24 Grande Rue",
    "8 avenue du maréchal Foch": "8 AV DU MAL FOCH",
    "8 rue lafayette": "8 Rue La Fayette",
    "8 ch des soeurs": "8 Chemin des Sœurs",
    "14 saint johns rd": "Flat 2, 14 St John's Road",
    "14 church st, Leeds, United Kingdom": "14 Church Street",
    "14 church ln": "14 Church Lane",
    "park dr": "7 Park Drive",
    "slovenska 12a": "Slovenska cesta 12a",
    "12 slovenska cesta": "Slovenska cesta 12,",
}


def test_addresses_are_found_as_people_type_them(page, explore, counted, districts):
    lived = counted.index[counted.status == "ok"]
    addresses = [f"{n} {street} 24000 Périgueux" for street in STREETS for n in (1, 8, 12, 24)]
    counted["address"] = pd.Series([*addresses, *OTHERS], lived[: len(addresses) + len(OTHERS)])
    counted.loc[lived[-1], "plot_id"] = "24322000AB0738"
    other = pd.DataFrame({"plot_id": counted.plot_id[lived[:1]], "plot_row": lived[:1] + 1})
    page.open(
        explore(counted, districts, {"plot_addresses": other.assign(address="3 Place d’Armes")})
    )
    firsts = page.run(
        """return arguments[0].map(text => {
          search.value = text, search.oninput();
          return document.querySelector("#found .grow > span")?.textContent ?? "";
        })""",
        list(TYPED),
    )
    wrong = {t: got for t, got in zip(TYPED, firsts, strict=True) if not got.startswith(TYPED[t])}
    assert wrong == {}

    assert page.search("11 rue st front")[0].startswith("12 Rue Saint-Front")
    assert "No number 11 is known there" in page.find("#found").text
    assert page.search("12 rue Inconnue 24000 Périgueux") == []
    assert "Nothing found" in page.find("#found").text
    assert page.search("d'armes") == ["3 Place d’Armes"]
    assert page.press(Keys.ENTER).texts("#panel h2") == [addresses[0]]
    page.search("ab 738")
    assert "24322000AB0738" in page.press(Keys.ENTER).find("#panel").text
    page.search("wset")
    assert page.press(Keys.ENTER).texts("#panel h2") == ["West"]


def test_a_page_with_no_address_says_so(page, explore, counted):
    assert page.open(explore(counted.assign(address=None))).search("12 rue Haute") == []
    assert "holds no addresses" in page.find("#found").text


def test_an_address_on_an_empty_plot_leads_to_the_homes_beside_it(page, explore, counted):
    homes, empty = counted[counted.status == "ok"], counted[counted.status != "ok"]
    plots = pd.concat([empty[:1], homes[:1], empty[1:2], homes[1:2]], ignore_index=True)
    x, y = homes.centroid.iloc[0].coords[0]
    wests = x + np.array([0, 20, 500, 900])
    plots.geometry = shapely.box(wests, y, wests + 20, y + 20)
    plots["address"] = ["5 Rue Haute", None, "7 Rue Haute", "7 Rue Haute"]
    page.open(explore(plots))
    assert page.search("5 rue haute")[:2] == ["beside 5 Rue Haute", "5 Rue Haute"]
    assert plots.plot_id[1] in page.press(Keys.ENTER).find("#panel").text
    page.search("7 rue haute")
    assert plots.plot_id[3] in page.press(Keys.ENTER).find("#panel").text
