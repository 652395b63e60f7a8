"""What an operator and a crew do in a browser, by the names on the buttons."""

from playwright.sync_api import expect

from tests.live import eventually

_NOTE_A_PRESS = """() => {
  window.pressed = false;
  window.onclick = ({ target }) => { window.pressed ||= target.nodeName === "BUTTON"; };
}"""
_TIPS = "(typeof live === 'undefined' ? report : live).board.map.marks.map((mark) => mark.tip)"


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def press(page, name):
    """A button that has just moved takes no click, so this waits or tries again, as people do."""
    page.evaluate(_NOTE_A_PRESS)
    eventually(lambda: button(page, name).click() or page.evaluate("window.pressed"))


def known(page):
    """The operator has given a name before."""
    page.add_init_script("localStorage.setItem('by', 'night desk')")


def send(page, **fields):
    """Fill the open form's fields, by their names, and see it applied."""
    for name, value in fields.items():
        field = page.locator(f"#fields [name={name}]")
        is_menu = field.evaluate("field => field.nodeName") == "SELECT"
        field.select_option(value) if is_menu else field.fill(value)
    press(page, "Send")
    expect(page.locator("#action")).to_be_hidden()


def crew_link(page, mer):
    press(page, "Crew links")
    press(page, f"Make link for {mer}")
    expect(page.get_by_role("img", name=f"QR code of the link for {mer}")).to_be_visible()
    return page.get_by_label("Link, shown only now").input_value()


def shows(page, part, text):
    expect(page.locator(part)).to_contain_text(text)


def printed(page):
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    return page.locator("#paper").text_content()


def on_the_map(page, tip):
    return eventually(lambda: tip in page.evaluate(_TIPS))


def hears(phone, part, text):
    """The crew's page asks again as soon as the phone is online, which saves waiting for it."""

    def heard():
        phone.evaluate("dispatchEvent(new Event('online'))")
        phone.wait_for_timeout(100)
        return text in phone.locator(part).inner_text()

    assert any(heard() for _ in range(300)), phone.locator("body").inner_text()
