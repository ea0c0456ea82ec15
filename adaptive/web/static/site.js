// Every page works without this file; the browser's own Print does the same.
document.getElementById("print")?.addEventListener("click", () => window.print());
