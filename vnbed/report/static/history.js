// Plots over time, for one run or for several. vnbed/report/history.py makes the timelines.

const HISTORY = {
  revenue: { title: "Revenue", yLabel: "of the running requests" },
  acceptance: { title: "Acceptance", yLabel: "% of those decided so far", yCover: [0, 100] },
  links: { title: "Link utilisation", yLabel: "% of all bandwidth" },
  cpu: { title: "CPU utilisation", yLabel: "% of all CPU" },
};

// The last value is drawn on a little, and to the end of the period that revenue is averaged over.
function stepSeries(timeline, key, name, index) {
  const { time } = timeline;
  const end = Math.max(time.at(-1) + ((time.at(-1) - time[0]) / 50 || 1), timeline.observed[1]);
  const ys = timeline[key];
  return { name, xs: [...time, end], ys: [...ys, ys.at(-1)], steps: true, ...lineStyle(index) };
}

const addHistory = (parent, plot, series) => addPlot(parent, { ...plot, xLabel: "time", series });

function addRejections(parent, bars) {
  const title = "Why requests were rejected";
  if (bars.length) addBars(parent, { title, xLabel: "requests", bars, whole: true });
  else
    parent.append(
      html("div", {}, html("h3", {}, title), html("p", { class: "note" }, "None was rejected.")),
    );
}
