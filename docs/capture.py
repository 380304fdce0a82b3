"""Makes docs/dashboard.png: runs motefield in a pseudo-terminal, presses keys, and paints what is on screen.

    python docs/capture.py

It needs the `dev` and `plot` extras. Braille, blocks and borders fill their cells, as in a terminal.
"""

import sys
import tempfile
from pathlib import Path

import matplotlib
from PIL import Image, ImageColor, ImageDraw, ImageFont

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from pseudo_terminal import PseudoTerminal

from support import MOTEFIELD

SIZE = 164, 46
CELL = WIDTH, HEIGHT = 24, 48  # twice the final size
MARGIN = 32
FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
BRAILLE = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))
ARMS = {"─": "lr", "━": "lr", "│": "ud", "┤": "udl", "└": "ur"}
CORNERS = {"╭": (1, 1, 180), "╮": (-1, 1, 270), "╯": (-1, -1, 0), "╰": (1, -1, 90)}


def paint(screen, foreground="#d8dee9", background="#14161b"):
    fonts = [ImageFont.truetype(FONTS / f"DejaVuSansMono{weight}.ttf", 39) for weight in ("", "-Bold")]
    size = screen.columns * WIDTH + 2 * MARGIN, screen.lines * HEIGHT + 2 * MARGIN
    image = Image.new("RGB", size, background)
    pen = ImageDraw.Draw(image)
    for row in range(screen.lines):
        for column in range(screen.columns):
            cell, x, y = screen.buffer[row][column], MARGIN + column * WIDTH, MARGIN + row * HEIGHT
            ink, paper = foreground if cell.fg == "default" else f"#{cell.fg}", background
            if cell.reverse:
                ink, paper = paper, ink
                pen.rectangle((x, y, x + WIDTH - 1, y + HEIGHT - 1), paper)
            if cell.data.strip() and not _shape(pen, cell.data[0], x, y, ink, paper):
                pen.text((x, y + 1), cell.data, ink, fonts[cell.bold])
    return image.reduce(2)


def _shape(pen, char, x, y, ink, paper):
    middle = mx, my = x + WIDTH // 2, y + HEIGHT // 2
    ends = {"l": (x, my), "r": (x + WIDTH, my), "u": (mx, y), "d": (mx, y + HEIGHT)}
    if "⠀" <= char <= "⣿":
        for bit, (across, down) in enumerate(BRAILLE):
            if ord(char) >> bit & 1:
                pen.circle((x + 6 + 12 * across, y + 6 + 12 * down), 4, ink)
    elif "▁" <= char <= "█":
        pen.rectangle((x, y + HEIGHT - 6 * (ord(char) - ord("▀")), x + WIDTH - 1, y + HEIGHT - 1), ink)
    elif char in "░▒▓":
        share = ("░▒▓".index(char) + 1) / 4
        pairs = zip(ImageColor.getrgb(ink), ImageColor.getrgb(paper), strict=True)
        pen.rectangle(
            (x, y, x + WIDTH - 1, y + HEIGHT - 1), tuple(round(b + (a - b) * share) for a, b in pairs)
        )
    elif char in ARMS:
        for arm in ARMS[char]:
            pen.line((middle, ends[arm]), ink, 9 if char == "━" else 1)
    elif char in CORNERS:
        across, down, angle = CORNERS[char]
        cx, cy = mx + 12 * across, my + 12 * down
        pen.arc((cx - 12, cy - 12, cx + 12, cy + 12), angle, angle + 90, ink)
        pen.line(((mx, cy), (mx, my + 24 * down)), ink)
    else:
        return False
    return True


def main():
    command = [MOTEFIELD, "run", "--seed", "1", "--steps", "1000", "--pace", "0.05"]
    with tempfile.TemporaryDirectory() as folder, PseudoTerminal(command, size=SIZE, cwd=folder) as terminal:

        def run_to(step):
            terminal.until(lambda: int(terminal.expect(r"step +([\d,]+)/")[1].replace(",", "")) >= step)

        run_to(60)
        terminal.press("]")
        run_to(120)
        terminal.press("/40\r", "k", "\x1b")
        run_to(200)
        terminal.press("/40\r", "r", "\x1b")
        run_to(585)
        paint(terminal.screen).save(Path(__file__).with_name("dashboard.png"), optimize=True)
        terminal.press("q")
        terminal.wait()


if __name__ == "__main__":
    main()
