import pytest

from coterie.web.bundle import bundle


@pytest.mark.parametrize(
    ("modules", "words"),
    [
        (
            {"a.js": 'import { b } from "./b.js";\n', "b.js": 'import { a } from "./a.js";\n'},
            "a.js > b.js > a.js",
        ),
        ({"a.js": "export default 1;\n"}, "export default"),
        ({"a.js": "export let changing = 1;\n"}, "export let"),
    ],
)
def test_what_would_not_work_as_modules_do_is_refused(tmp_path, modules, words):
    for name, text in modules.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=words):
        bundle(tmp_path, "a.js")
