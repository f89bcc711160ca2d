// What the map's colours show. A theme's `styled` gives its classes and their legend.

function themesOf(data, question, palette) {
  const { dwellings: dwellingBreaks, shares } = about.classifications;
  const fixed = about.themes.map((theme) => ({
    ...theme,
    styled: () => ({ classes: data.themes[theme.name], legend: theme.legends[palette] }),
  }));
  const worked = (name, ofZones, values, breaks) => {
    const title = say(`theme_${name}_${about.unit}`);
    const styled = () => {
      const [all, isShare] = [values(), name.endsWith("share")];
      const { classes, legend } = classified(all, isShare ? shares[question.labels] : breaks(all), {
        title,
        isShare,
        missing: say("no_dwelling"),
      });
      return { classes, legend: { ...legend, marksCertificates: !ofZones } };
    };
    return { name, title, text: say(`text_${name}_${about.unit}`), ofZones, styled };
  };
  const ofPlots = (value) => () => {
    const { size, target, isLived } = question.plots();
    return size.map((_, plot) => (isLived(plot) ? value(target[plot], size[plot]) : NaN));
  };
  const ofZones = (role) => () =>
    Array.from(data.zones.x, (_, zone) =>
      question.zone(zone).rows.length ? question.zone(zone).estimates()[role].value : NaN,
    );
  const counts = about.unit === "dwellings";
  return [
    fixed[0],
    counts &&
      worked(
        "count",
        false,
        ofPlots((target) => target),
        () => dwellingBreaks,
      ),
    worked(
      "share",
      false,
      ofPlots((target, size) => target / size),
    ),
    ...fixed.slice(1),
    data.zones && counts && worked("zone_count", true, ofZones("target"), roundBreaks),
    data.zones && worked("zone_share", true, ofZones("share")),
  ].filter(Boolean);
}
