"""The columns in which a table of changes says what becomes of a plot or building."""

from geokrig.columns.table import TEXT, Column

# fmt: off
CHANGES = {column.name: column for column in (
    Column("label", "New label", "Nouvelle étiquette", TEXT),
    Column("kwh_m2", "New consumption (kWh/m²/year)", "Nouvelle consommation (kWh/m²/an)"),
    Column("final_kwh_m2", "New final energy (kWh/m²/year)", "Nouvelle énergie finale (kWh/m²/an)"),
    Column("ghg_kg_m2", "New emissions (kg CO₂e/m²/year)", "Nouvelles émissions (kg CO₂e/m²/an)"),
    Column("exclude", "Leave out", "À exclure", TEXT),
    Column("note", "Note", "Remarque", TEXT),
)}
# fmt: on
TO_FILL_IN = ("label", "kwh_m2", "exclude", "note")  # the empty last columns of a worklist
INTENSITIES = ("kwh_m2", "final_kwh_m2", "ghg_kg_m2")
