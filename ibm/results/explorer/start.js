// Bring the page to life. Without this, or in a browser too old to unpack the data, it is the still report.

async function start() {
  for (const spot of document.querySelectorAll("[data-cells]")) {
    const cells = await unpack(spot.dataset.cells);
    new CellProbe(spot).load(cells);
  }
  const root = document.getElementById("explorer");
  if (root) {
    const payload = JSON.parse(root.dataset.scene), scene = await unpack(payload.scene), unpacked = [];
    const part = (index) => (unpacked[index] ??= unpack(payload.parts[index]));
    for (const node of document.querySelectorAll(".scripted")) node.hidden = false;
    await new { flows: Flows, levels: Levels }[scene.kind](root, scene, part).load(0);
  }
  document.body.classList.add("ready");
}

if (window.DecompressionStream) start();
