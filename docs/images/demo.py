"""Draw the README's picture from the demo: python docs/images/demo.py DEMO_OUTPUT_FOLDER"""

import sys
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from avhrr_restore import stored_scenes

HEIGHT_PX, CAPTION_PX, GAP_PX = 340, 34, 10


def main(out: Path) -> None:
    folder, record = max(stored_scenes(out), key=lambda scene: scene[1].sky_pixels["veiled"])
    paths = {
        "A synthetic GAC pass": folder / "before.jpg",
        "Restored; a fire is ringed": folder / "after.jpg",
        "One place over two years, from the cube": out / "series.png",
    }
    panels = {caption: Image.open(path).convert("RGBA") for caption, path in paths.items()}
    if record.outline[0][1] < record.outline[len(record.outline) // 2][1]:  # northbound: turn north up
        panels |= {caption: panels[caption].rotate(180) for caption in list(panels)[:2]}
    widths = [round(HEIGHT_PX * panel.width / panel.height) for panel in panels.values()]
    sheet = Image.new("RGB", (sum(widths) + 4 * GAP_PX, HEIGHT_PX + CAPTION_PX + GAP_PX), "white")
    left = GAP_PX
    for (caption, panel), width in zip(panels.items(), widths, strict=True):
        scaled = panel.resize((width, HEIGHT_PX), Image.Resampling.LANCZOS)
        sheet.paste(scaled, (left, CAPTION_PX), scaled)
        ImageDraw.Draw(sheet).text((left, 5), caption, fill="#16212d", font=ImageFont.load_default(20))
        left += width + GAP_PX
    sheet.save(Path(__file__).with_suffix(".jpg"), quality=85, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
