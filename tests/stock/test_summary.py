from matplotlib.figure import Figure

from geokrig.stock.read import read_stock
from tests.stock import street


def test_cells_stay_text_in_a_notebook_and_a_terminal():
    certificates = street.certificates().assign(plot_id=["001", "002", "<b>\x1b[2J"])
    stock = read_stock(street.buildings(), certificates, street.plots())
    assert "&lt;b&gt;" in stock._repr_html_()
    assert "<b>" not in stock._repr_html_()
    assert "3 read = 2 used + 1 set aside" in repr(stock)
    assert "\x1b" not in repr(stock)


def test_the_map_counts_each_kind_of_plot():
    stock = read_stock(street.buildings(), street.certificates()[:2], street.plots())
    ax = stock.plot(Figure().subplots())
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["No living area (1)", "No certificate (1)", "With certificates (2)"]
