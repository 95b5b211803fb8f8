// Draws each chart when it comes into view, and keeps all of them on the same stretch of time.
"use strict";

const CONFIG = {
    responsive: true,
    doubleClick: "reset",
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};
const charts = [...document.querySelectorAll(".chart")];
const inView = new Set();
let chosenRange = null;

async function show(chart) {
    chart.drawn ??= draw(chart);
    await chart.drawn;
    const axis = chart.layout.xaxis;
    if (axis?.type === "date" && chosenRange && String(axis.range) !== String(chosenRange)) {
        chart.following = true;
        await Plotly.relayout(chart, { "xaxis.range": [...chosenRange] });
        chart.following = false;
    }
}

async function draw(chart) {
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    // A finger scrolls the page until it has pressed the button for zoom or pan.
    const touch = matchMedia("(pointer: coarse)").matches;
    if (touch) layout.dragmode = false;
    await Plotly.newPlot(chart, data, layout, { ...CONFIG, displayModeBar: touch || "hover" });
    if (layout.xaxis?.type !== "date") return;
    chart.on("plotly_relayout", (change) => {
        if (chart.following || !Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
        chosenRange = [...chart.layout.xaxis.range];
        inView.forEach(show);
    });
}

const observer = new IntersectionObserver(
    (entries) => {
        for (const { target, isIntersecting } of entries) {
            if (isIntersecting) {
                inView.add(target);
                show(target);
            } else {
                inView.delete(target);
            }
        }
    },
    { rootMargin: "300px" },
);
charts.forEach((chart) => observer.observe(chart));
addEventListener("beforeprint", () => charts.forEach(show));
