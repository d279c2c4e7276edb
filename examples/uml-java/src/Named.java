import java.util.*;

public interface Named {

  String label();
}
