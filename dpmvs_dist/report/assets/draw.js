// Draws each figure of the payload into its element, and marks the element and the page when done.
(async () => {
  const { ids, figures } = JSON.parse(document.getElementById("payload").textContent);

  // The buttons are listed, so that none that uploads a plot can appear.
  const config = (solid) => ({
    responsive: true,
    displaylogo: false,
    scrollZoom: false,
    typesetMath: false,
    modeBarButtons: [solid ? ["toImage", "resetCameraLastSave3d"] : ["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  });

  const withIds = ({ rows, ...trace }) => {
    if (!rows) return trace;
    const names = rows.map((row) => ids[row]);
    const pairs = () => names.map((first) => names.map((second) => `${first} and ${second}`));
    return { ...trace, hovertext: trace.type === "heatmap" ? pairs() : names };
  };

  for (const element of document.querySelectorAll(".plot")) {
    const { data, layout } = figures[element.dataset.figure];
    const solid = "scene" in layout;
    if (solid && !document.createElement("canvas").getContext("webgl")) {
      element.textContent = "This plot needs WebGL, which this browser has turned off.";
      element.style.height = "auto";
      continue;
    }
    await Plotly.newPlot(element, data.map(withIds), layout, config(solid));
    element.dataset.drawn = "true";
    await new Promise((resume) => setTimeout(resume)); // lets the page be read while the rest is drawn
  }

  // A WebGL canvas prints blank, so a picture of it takes its place on paper.
  for (const element of document.querySelectorAll(".plot:has(.gl-container canvas)")) {
    const picture = Object.assign(new Image(), { className: "for-print", alt: "The 3-D plot" });
    const size = { width: element.clientWidth, height: element.clientHeight };
    picture.src = await Plotly.toImage(element, { format: "svg", ...size });
    element.after(picture);
  }
  document.body.dataset.ready = "true";
})();
