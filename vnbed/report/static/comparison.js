// Puts the page of several runs together. A run keeps its colour and dashes in every plot.

function plotGaps(parent, runs) {
  const series = runs.flatMap(({ name, gaps }, index) => {
    if (!gaps.length) return [];
    const xs = [0, ...gaps.toSorted((a, b) => a - b)];
    return {
      name,
      xs,
      ys: xs.map((_, at) => (100 * at) / gaps.length),
      steps: true,
      ...lineStyle(index),
    };
  });
  const words = {
    title: "Longest gap in migrations and failures",
    xLabel: "ms",
    yLabel: "% of links at or under it",
  };
  if (series.length) addPlot(parent, { ...words, series });
}

function startComparison({ runs, tables }) {
  addTable(byId("figures-table"), "Figures", tables.figures, { pageRows: 60 });
  addTable(byId("differences-table"), "What differs", tables.differences, { pageRows: 60 });
  const plots = byId("history-plots");
  for (const [key, plot] of Object.entries(HISTORY)) {
    const series = runs.flatMap(({ timeline, name }, index) =>
      timeline ? stepSeries(timeline, key, name, index) : [],
    );
    if (series.length) addHistory(plots, plot, series);
  }
  const bars = runs.flatMap(({ name, rejections }, index) =>
    rejections.map(([cause, value]) => ({
      name: `${cause}: ${name}`,
      value,
      colour: colour(index),
      text: figure(value),
    })),
  );
  addRejections(plots, bars);
  plotGaps(plots, runs);
}

startComparison(DATA);
