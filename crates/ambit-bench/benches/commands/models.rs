//! Patching a linked model.

use crate::lab::{Lab, medians};
use crate::row;

const CLASSES: &str = "reference eType
template main(eClassifiers: [{name: String, eStructuralFeatures: [{name: String, eType: {name: String}}]}]) '''
«FOR c IN eClassifiers»
class «c.name|ID»
«FOR f IN c.eStructuralFeatures»
has «f.name|ID»: «f.eType.name|ID»
«ENDFOR»
«ENDFOR»
'''
";

/// A ring of classes, each with a reference to the next and to the one before. A class takes about 330 bytes.
fn ring(count: usize) -> String {
    let class = |at: usize| {
        let feature = |name: &str, to: usize, opposite: &str| {
            let target = format!(r##"eType="#//C{to}" eOpposite="#//C{to}/{opposite}""##);
            format!("    <eStructuralFeatures xsi:type=\"ecore:EReference\" name=\"{name}\" {target}/>\n")
        };
        let features =
            feature("next", (at + 1) % count, "last") + &feature("last", (at + count - 1) % count, "next");
        format!("  <eClassifiers xsi:type=\"ecore:EClass\" name=\"C{at}\">\n{features}  </eClassifiers>\n")
    };
    let namespaces = r#"xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:ecore="http://www.eclipse.org/emf/2002/Ecore""#;
    format!("<ecore:EPackage {namespaces}>\n{}</ecore:EPackage>\n", String::from_iter((0..count).map(class)))
}

pub fn models() {
    let [small, large] = [3_000, 30_000].map(|count| {
        let lab = Lab::new(&format!("ring-{count}"));
        lab.write("classes.bit", CLASSES);
        lab.write("ring.ecore", &ring(count));
        lab.ambit("print classes.bit ring.ecore -o ring.txt");
        lab.write("ring.txt", &lab.read("ring.txt").replace("class C1", "class D1"));
        lab
    });
    let job = "parse classes.bit ring.txt --onto ring.ecore";
    let [short, long] = medians(3, [&|| small.ambit(job), &|| large.ambit(job)]);
    row("a third of the classes renamed in 10 MB of Ecore", long, (short, "1 MB"));
}
